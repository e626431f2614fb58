#include "core/posterior/ring.h"

/* Joins the images, with a radius that eases from one image's to the next. */
static double radius_towards(double here, const double *angle, const double *radius, int images) {
    double ahead = 2, behind = 2, radius_ahead = 1, radius_behind = 1;
    for (int i = 0; i < images; i++) {
        double gap = angle[i] - here - floor(angle[i] - here);
        radius_ahead = gap < ahead ? radius[i] : radius_ahead;
        radius_behind = 1 - gap < behind ? radius[i] : radius_behind;
        ahead = gap < ahead ? gap : ahead;
        behind = 1 - gap < behind ? 1 - gap : behind;
    }

    double t = behind / (ahead + behind);
    return radius_behind + (radius_ahead - radius_behind) * t * t * (3 - 2 * t);
}

static void lay_glance_point(const ql_ring *ring, int pair, int place, ql_glance *glance) {
    int k = ql_glance_point(pair, place);
    glance->radius[pair][place] = (float)ring->radius[k];
    glance->log_radius[pair][place] = (float)ql_clamp(ring->log_radius[k], -40, 40);
    if (pair >= QL_GLANCE_PAIRS / 2)
        return;

    v_direction direction;
    for (int phase = QL_COS; phase <= QL_SIN; phase++) {
        glance->direction[pair][phase][place] = (float)ring->wave[phase][1][k];
        for (int m = 0; m <= QL_TOP_ORDER; m++)
            direction.wave[phase][m] = v_all(ring->wave[phase][m][k]);
    }
    for (int t = 0; t < QL_TERMS; t++) {
        v_angular term = v_term_angular(&ql_terms[t], v_all(1), &direction);
        glance->value[pair][t][place] = (float)term.value[0];
        glance->slope[pair][t][place] = (float)term.slope[0];
    }
}

void ql_ring_lay(const ql_problem *problem, ql_ring *ring) {
    double angle[QL_MAX_IMAGES], radius[QL_MAX_IMAGES]; /* the angles are in turns */
    for (int i = 0; i < problem->image_count; i++) {
        double x = problem->prior[QL_Q_IMAGE + 2 * i].mean, y = problem->prior[QL_Q_IMAGE + 2 * i + 1].mean;
        angle[i] = atan2(y, x) / (2 * QL_PI);
        radius[i] = sqrt(x * x + y * y);
    }

    for (int k = 0; k < QL_RING_POINTS; k += QL_LANES) {
        vreal here, sine, cosine;
        for (int lane = 0; lane < QL_LANES; lane++) {
            here[lane] = (k + lane + 0.5) / QL_RING_POINTS;
            ring->radius[k + lane] = radius_towards(here[lane], angle, radius, problem->image_count);
        }
        v_store(ring->log_radius + k, QL_LANES, v_log(v_load(ring->radius + k, QL_LANES)));

        v_direction direction;
        v_sincos(here, &sine, &cosine);
        v_direction_set(&direction, cosine, sine);
        for (int m = 0; m <= QL_TOP_ORDER; m++)
            for (int phase = QL_COS; phase <= QL_SIN; phase++)
                v_store(ring->wave[phase][m] + k, QL_LANES, direction.wave[phase][m]);
    }

    for (int pair = 0; pair < QL_GLANCE_PAIRS; pair++)
        for (int place = 0; place < 2; place++)
            lay_glance_point(ring, pair, place, &ring->glance);
}
