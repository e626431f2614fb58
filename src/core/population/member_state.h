/* One lens to a lane, as it passes through the steps of population_kernel.c. */
#ifndef QUADLENS_MEMBER_STATE_H
#define QUADLENS_MEMBER_STATE_H

#include "core/population/population.h"

/* `lens` points at the first field of the first lane's member. */
#define AT(field, k) v_load(lens + (offsetof(ql_member, field) / sizeof(double) + (size_t)(k)) * QL_BLOCK, QL_LANES)
#define OF(field) AT(field, 0)
#define DELAYS(field) OF(likelihood.delays.field)
#define FLAG(field) (OF(field) > 0.0)

/* What is left to integrate over two standard normal numbers: xi for the slope, and eta for the sheets. */
typedef struct {
    vreal excess, excess_width;         /* slope - 1 = excess + excess_width xi */
    vreal v, v_tau, v_eta;              /* ln H0 of the power law, less its centre: v - v_tau tau - v_eta eta */
    vreal level, height;                /* factors exp(level) and sqrt(height) */
    vreal tilt, curvature;              /* a factor exp(tilt tau - curvature tau^2 / 2) */
    vreal u_tilt, u_curvature, u_cubic; /* exp(u_tilt u - u_curvature u^2 / 2 + u_cubic u^3), for u = linear H0 */
    vreal most_gain, f_peak;            /* that factor cannot lift ln f farther than this above its peak */
    vreal y_mean, y_variance;           /* a normal approximation in y, which places the nodes */
} integrand;

#endif
