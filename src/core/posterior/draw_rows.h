/* The rows of step 3's linear system. They are differences of lens equations between adjacent images, which are
 * free of the source's position, and differences of the Fermat potential (equations 12 and 13). */
#ifndef QUADLENS_DRAW_ROWS_H
#define QUADLENS_DRAW_ROWS_H

#include "core/posterior/draw_values.h"

/* Finds where the images' rays cross the galaxy's plane, which no inner quantity affects. */
QL_INLINE void place_images(const ql_problem *problem, draw *d, int images) {
    v_set_neighbours(&problem->planes, d->value, &d->lens);
    for (int t = 0; problem->planes.several && t < QL_TERMS; t++)
        d->lens.coefficient[t] =
            t == QL_TERM_monopole ? d->F0_guess : v_all(0); /* to place those behind, for now */
    v_lens_place(&d->lens);

    for (int i = 0; i < images; i++) {
        image_place *image = &d->image[i];
        image->x = d->seen[i][0] = d->value[QL_Q_IMAGE + 2 * i] - d->value[QL_Q_GALAXY];
        image->y = d->seen[i][1] = d->value[QL_Q_IMAGE + 2 * i + 1] - d->value[QL_Q_GALAXY + 1];
        if (problem->planes.several) {
            v_potential foreground = v_lens_trace(&d->lens, image->x, image->y, 1);
            image->x -= foreground.x + d->lens.centre[QL_THE_GALAXY][0];
            image->y -= foreground.y + d->lens.centre[QL_THE_GALAXY][1];
        }
    }

    /* In stages, so that each image's long chain of operations overlaps the others'. */
    vreal r[QL_MAX_IMAGES], log_r[QL_MAX_IMAGES];
    for (int i = 0; i < images; i++)
        r[i] = v_sqrt(d->image[i].x * d->image[i].x + d->image[i].y * d->image[i].y);
    for (int i = 0; i < images; i++)
        log_r[i] = v_log(r[i]);
    for (int i = 0; i < images; i++)
        d->image[i].radius = v_radius_at(d->lens.alpha, r[i], log_r[i]);
    for (int i = 0; i < images; i++) {
        vreal inverse = 1.0 / r[i];
        v_direction_set(&d->image[i].direction, d->image[i].x * inverse, d->image[i].y * inverse);
    }
}

/* The part of a potential that the equations need. */
typedef struct {
    vreal psi, x, y;
} deflection;

/* What turns a term into rows. */
typedef struct {
    const double (*share)[QL_MAX_IMAGES];
    vreal lever[QL_MAX_DELAYS][2]; /* each delay's sum of the images' positions, with their shares */
    /* A harmonic term is linear in A and A' (equation 2). These are one family's for a unit of either. */
    ql_family family;
    deflection per_value[QL_MAX_IMAGES], per_slope[QL_MAX_IMAGES];
} row_maker;

QL_INLINE void set_levers(const ql_problem *problem, const draw *d, row_maker *maker, int rows, int images) {
    maker->share = problem->share;
    for (int k = 0; k < rows - lens_rows(images); k++) {
        maker->lever[k][0] = maker->lever[k][1] = v_all(0);
        for (int i = 0; i < images; i++) {
            maker->lever[k][0] = v_mul_add(maker->share[k][i], d->image[i].x, maker->lever[k][0]);
            maker->lever[k][1] = v_mul_add(maker->share[k][i], d->image[i].y, maker->lever[k][1]);
        }
    }
}

/* A acts along the radius, and A' across it. */
QL_INLINE void set_family(const draw *d, ql_family family, row_maker *maker, int images) {
    maker->family = family;
    for (int i = 0; i < images; i++) {
        const image_place *image = &d->image[i];
        vreal cosine = image->direction.wave[QL_COS][1], sine = image->direction.wave[QL_SIN][1];
        v_potential unit = v_harmonic(family, d->lens.alpha, &image->radius, (v_angular){v_all(1), v_all(1), {0}});
        maker->per_value[i] = (deflection){unit.psi, unit.x * cosine, unit.x * sine};
        maker->per_slope[i].x = -unit.y * sine;
        maker->per_slope[i].y = unit.y * cosine;
    }
}

QL_INLINE column to_column(const row_maker *maker, const deflection *at, int rows, int images) {
    column out = {0};
#pragma GCC unroll 3
    for (ptrdiff_t k = 0; k + 1 < images; k++) {
        out.row[2 * k] = at[k + 1].x - at[k].x;
        out.row[2 * k + 1] = at[k + 1].y - at[k].y;
    }

    /* The shares of a delay sum to zero, so differences of psi will do. */
#pragma GCC unroll 3
    for (int k = 0; k < rows - lens_rows(images); k++) {
        vreal fermat = v_mul_add(maker->lever[k][0], at[0].x, maker->lever[k][1] * at[0].y);
#pragma GCC unroll 3
        for (int i = 1; i < images; i++)
            fermat = v_mul_add(maker->share[k][i], at[0].psi - at[i].psi, fermat);
        out.row[lens_rows(images) + k] = fermat;
    }
    return out;
}

/* The term must be of the maker's family. */
QL_INLINE column harmonic_column(const row_maker *maker, const draw *d, int t, vreal coefficient, int rows,
                                 int images) {
    deflection at[QL_MAX_IMAGES];
    const deflection *per_value = maker->per_value, *per_slope = maker->per_slope;
#pragma GCC unroll 4
    for (int i = 0; i < images; i++) {
        v_angular A = v_term_angular(&ql_terms[t], coefficient, &d->image[i].direction);
        at[i] =
            (deflection){A.value * per_value[i].psi, v_mul_add(A.value, per_value[i].x, A.slope * per_slope[i].x),
                         v_mul_add(A.value, per_value[i].y, A.slope * per_slope[i].y)};
    }
    return to_column(maker, at, rows, images);
}

QL_INLINE column neighbour_column(const row_maker *maker, const draw *d, int n, int rows, int images) {
    deflection at[QL_MAX_IMAGES];
    const vreal *galaxy = d->lens.centre[QL_THE_GALAXY];
    for (int i = 0; i < images; i++) {
        v_potential p = v_neighbour_at(&d->lens, n, d->image[i].x + galaxy[0], d->image[i].y + galaxy[1]);
        at[i] = (deflection){p.psi, p.x, p.y};
    }
    return to_column(maker, at, rows, images);
}

/* The geometric delay acts as a potential of -r^2 / 2. */
QL_INLINE column geometric_column(const row_maker *maker, const draw *d, int rows, int images) {
    deflection at[QL_MAX_IMAGES];
    for (int i = 0; i < images; i++)
        at[i] = (deflection){-0.5 * d->image[i].radius.r * d->image[i].radius.r, -d->image[i].x, -d->image[i].y};
    return to_column(maker, at, rows, images);
}

QL_INLINE void add_column(column *sum, vreal amount, const column *part, int rows) {
#pragma GCC unroll 9
    for (int r = 0; r < rows; r++)
        sum->row[r] = v_mul_add(amount, part->row[r], sum->row[r]);
}

QL_INLINE void scale_column(column *out, double amount, const column *part, int rows) {
#pragma GCC unroll 9
    for (int r = 0; r < rows; r++)
        out->row[r] = amount * part->row[r];
}

QL_INLINE void store_column(column *out, const column *part, int rows) { scale_column(out, 1, part, rows); }

/* Gives each inner quantity its column, and adds up the rest with the inner ones' means. The galaxy's terms count
 * in units of the guessed monopole, and the monopole's own column scales them all. */
QL_INLINE void build_columns(const ql_sampler *sampler, draw *d, int rows, int images) {
    const ql_problem *problem = &sampler->problem;
    int filled = 0;
    row_maker maker;
    set_levers(problem, d, &maker, rows, images);
    set_family(d, QL_GALAXY, &maker, images);
    column *galaxy = &d->scaled[sampler->inner_count], part = geometric_column(&maker, d, rows, images);
    store_column(&d->mean, &part, rows);
    part = harmonic_column(&maker, d, QL_TERM_monopole, d->F0_guess, rows, images);
    store_column(galaxy, &part, rows);

    for (const ql_term_role *role = sampler->role; role < sampler->role + sampler->role_count; role++) {
        int t = role->term;
        if (ql_terms[t].family != maker.family)
            set_family(d, ql_terms[t].family, &maker, images);
        vreal coefficient = role->unit * (is_multipole(t) ? d->gain[t] * d->F0_guess : d->gain[t]);
        part = harmonic_column(&maker, d, t, coefficient, rows, images);

        if (role->has_mean)
            add_column(is_multipole(t) ? galaxy : &d->mean, d->value[t] * role->inverse_unit, &part, rows);
        for (int j = 0; j < role->leaders; j++) {
            int quadrupole = sampler->inner[j];
            vreal follows = d->follows[t][ql_terms[quadrupole].phase];
            add_column(&d->scaled[j], problem->prior[quadrupole].sigma * role->inverse_unit * follows, &part, rows);
        }
        if (role->is_inner)
            store_column(&d->scaled[filled++], &part, rows);
    }

    /* A neighbour in another plane counts as if it were in the galaxy's, until draw_planes.h corrects that. */
    for (int n = 0; n < problem->planes.neighbour_count; n++) {
        part = neighbour_column(&maker, d, n, rows, images);
        add_column(&d->mean, d->value[QL_Q_NEIGHBOUR + n], &part, rows);
        if (filled < sampler->inner_count && sampler->inner[filled] == QL_Q_NEIGHBOUR + n)
            scale_column(&d->scaled[filled++], problem->prior[QL_Q_NEIGHBOUR + n].sigma, &part, rows);
    }

    add_column(&d->mean, v_all(1), galaxy, rows);
    scale_column(galaxy, MONOPOLE_WIDTH, galaxy, rows);
}

#endif
