/* The points at which extra images are sought: a guess at the curve on which the radial lens equation holds. */
#ifndef QUADLENS_RING_H
#define QUADLENS_RING_H

#include "core/posterior/problem.h"

enum { QL_RING_POINTS = 64, QL_GLANCE_PAIRS = 8 };

/* Every fourth point, in the pairs of draw_glance.h. Opposite pairs share what depends on the angle alone. */
typedef struct {
    float radius[QL_GLANCE_PAIRS][2], log_radius[QL_GLANCE_PAIRS][2];
    float direction[QL_GLANCE_PAIRS / 2][2][2];
    float value[QL_GLANCE_PAIRS / 2][QL_TERMS][2], slope[QL_GLANCE_PAIRS / 2][QL_TERMS][2]; /* of each unit term */
} ql_glance;

/* The point of the ring that is first (place 0) or second in a pair. */
static inline int ql_glance_point(int pair, int place) {
    enum { HALF = QL_GLANCE_PAIRS / 2 };
    return (pair / HALF * 2 + place) * (QL_RING_POINTS / 4) + pair % HALF * (QL_RING_POINTS / 4 / HALF);
}

/* Evenly spaced in angle. */
typedef struct {
    double wave[2][QL_TOP_ORDER + 1][QL_RING_POINTS], radius[QL_RING_POINTS], log_radius[QL_RING_POINTS];
    ql_glance glance;
} ql_ring;

void ql_ring_lay(const ql_problem *problem, ql_ring *ring);

#endif
