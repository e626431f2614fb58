/* The core against long double libm, known roots and its own other instruction sets. */
#include <stdio.h>

#include "core/base/normals.h"
#include "core/base/roots.h"
#include "core/base/threads.h"
#include "core/lens/terms.h"
#include "core/recipe/recipe.h"

static int passed, failed;

static void expect(bool holds, const char *what) {
    *(holds ? &passed : &failed) += 1;
    if (!holds)
        (void)printf("FAILED: %s\n", what);
}

static double relative_error(double value, long double truth) { return (double)fabsl((value - truth) / truth); }

static void test_elementary_functions(void) {
    const ql_stream stream = {1, 2, 3};
    double worst_exp = 0, worst_log = 0, worst_turn = 0, sum = 0, squares = 0;
    enum { DRAWS = 100000 };
    for (int k = 0; k < DRAWS; k++) {
        double x = 1400 * (ql_random_uniform(&stream, k) - 0.5), normal = ql_random_normal(&stream, k), sine,
               cosine;
        worst_exp = fmax(worst_exp, relative_error(ql_exp(x), expl(x)));
        worst_log = fmax(worst_log, relative_error(ql_log(ql_exp(x / (k + 1))), logl(ql_exp(x / (k + 1)))));
        ql_sincos(x, &sine, &cosine);
        long double angle = 2 * acosl(-1) * (x - floor(x));
        worst_turn = fmax(worst_turn, (double)(fabsl(sine - sinl(angle)) + fabsl(cosine - cosl(angle))));
        sum += normal;
        squares += normal * normal;
    }
    expect(worst_exp < 5e-16 && worst_log < 5e-16 && worst_turn < 5e-16,
           "exp, log, sin and cos to a few units in the last place");
    expect(ql_exp(-1e9) == 0 && ql_exp(-HUGE_VAL) == 0 && isfinite(ql_exp(1e9)), "exp beyond its range");
    expect(fabs(sum / DRAWS) < 0.012 && fabs(squares / DRAWS - 1) < 0.02, "the moments of the normal deviates");
}

static bool fuses_as_libm_does(double a, double b, double c) {
    double ours = ql_emulated_fma((vreal){a, 1}, (vreal){b, 1}, (vreal){c, 1})[0];
    double truth = fma(a, b, c);
    return isnan(truth) ? isnan(ours) : ours == truth && signbit(ours) == signbit(truth);
}

/* Short mantissas make the ties at which rounding twice goes wrong, and c near -a b makes cancellations. */
static void test_emulated_fma(void) {
    const ql_stream stream = {7, 8, 9};
    int wrong = 0, unfused_wrong = 0;
    for (int k = 0; k < 300000; k++) {
        double x[3];
        for (int j = 0; j < 3; j++) {
            double u = ql_random_uniform(&stream, 6 * k + j), v = ql_random_uniform(&stream, 6 * k + 3 + j);
            double bits = k % 2 ? 0x1p52 : j < 2 ? 0x1p27 : 4, span = k % 7 == 0 ? 2200 : j < 2 ? 8 : 250;
            x[j] = ldexp(round((4 * u - 2) * bits) / bits, (int)(span * (v - 0.5)));
        }
        x[2] = k % 5 == 0 ? -x[0] * x[1] * (1 + (k % 3) * 0x1p-52) : x[2];
        wrong += !fuses_as_libm_does(x[0], x[1], x[2]);
        unfused_wrong += x[0] * x[1] + x[2] != fma(x[0], x[1], x[2]);
    }

    const double edges[] = {0, -0., 1, -3, 1e-320, -1e-160, 1e155, 1.7e308, -1.7e308, HUGE_VAL, (double)NAN};
    enum { EDGES = sizeof edges / sizeof *edges };
    for (int k = 0; k < EDGES * EDGES * EDGES; k++)
        wrong += !fuses_as_libm_does(edges[k % EDGES], edges[k / EDGES % EDGES], edges[k / EDGES / EDGES]);
    expect(wrong == 0 && unfused_wrong > 10000, "the emulated multiply-add has the bits of the real one");
}

/* The exact Box-Muller pair of the same bits. */
static double single_precision_error(uint32_t for_radius, uint32_t for_angle, double first, double second) {
    double radius = sqrt(-2 * log(((for_radius >> 1) + 0.5) * 0x1p-31));
    double angle = (int32_t)(for_angle << 2) * QL_PI / 4 * 0x1p-31;
    double cosine = (for_angle >> 31 ? -radius : radius) * cos(angle), sine = radius * sin(angle);
    bool swapped = for_angle >> 30 & 1;
    /* Near zero, the rounding of the uniform number counts for more. */
    return (fabs(first - (swapped ? sine : cosine)) + fabs(second - (swapped ? cosine : sine))) /
           (radius + 1 / radius);
}

static void test_single_precision_normals(void) {
    enum { DRAWS = 100000 };
    const ql_stream stream = {4, 5, 6};
    double worst = 0, squares = 0, fourth = 0, products = 0;
    for (int k = 0; k < DRAWS; k++) {
        vbits bits[4];
        vreal out[4];
        v_random_bits(&stream, v_all(k), 0, bits);
        v_four_normals(bits[0], bits[1], out);
        worst =
            fmax(worst, single_precision_error((uint32_t)bits[0][0], (uint32_t)bits[1][0], out[0][0], out[1][0]));
        worst = fmax(worst, single_precision_error((uint32_t)(bits[0][0] >> 32), (uint32_t)(bits[1][0] >> 32),
                                                   out[2][0], out[3][0]));
        for (int j = 0; j < 4; j++) {
            squares += ql_square(out[j][0]) / (4 * DRAWS);
            fourth += ql_square(ql_square(out[j][0])) / (4 * DRAWS);
            products += out[j][0] * out[(j + 1) % 4][0] / (4 * DRAWS);
        }
    }
    expect(worst < 4e-7, "single-precision normals against Box-Muller in double");
    expect(fabs(squares - 1) < 0.009 && fabs(fourth - 3) < 0.06 && fabs(products) < 0.007, "their moments");
}

/* Term t of the table, or after the table a round and an elliptical neighbour. */
static v_potential term_at(int t, double x, double y) {
    if (t == QL_TERMS)
        return v_round_neighbour(v_all(x), v_all(y));
    if (t > QL_TERMS)
        return v_elliptical_neighbour(v_all(x), v_all(y), v_all(0.4), v_all(0.6), v_all(0.8));

    vreal alpha = v_all(0.83), r = v_all(sqrt(x * x + y * y));
    v_radius radius = v_radius_at(alpha, r, v_log(r));
    v_direction direction;
    v_direction_set(&direction, x / r, y / r);
    v_potential polar =
        v_harmonic(ql_terms[t].family, alpha, &radius, v_term_angular(&ql_terms[t], v_all(1), &direction));
    return v_potential_turn(polar, x / r, y / r);
}

static void test_terms_against_differences(void) {
    const double x = 0.7, y = -1.1, step = 1e-5;
    for (int t = 0; t < QL_TERMS + 2; t++) {
        v_potential p = term_at(t, x, y), north = term_at(t, x + step, y), east = term_at(t, x, y + step);
        north = v_potential_add(north, v_all(-1), term_at(t, x - step, y));
        east = v_potential_add(east, v_all(-1), term_at(t, x, y - step));

        const vreal exact[] = {p.x, p.y, p.xx, p.xy, p.yx, p.yy};
        const vreal difference[] = {north.psi, east.psi, north.x, east.x, north.y, east.y};
        double worst = 0;
        for (int k = 0; k < 6; k++)
            worst = fmax(worst, fabs(difference[k][0] / (2 * step) - exact[k][0]));
        expect(worst < 1e-7, "a term's derivatives against central differences");
    }
}

/* sin 2 pi (x - a) sin 2 pi (x - b), with roots at a and b, and half a period after each. */
static void two_pairs(void *context, const double *x, int count, double *value, double *slope) {
    const double *root = context;
    for (int i = 0; i < count; i++) {
        double first = 2 * QL_PI * (x[i] - root[0]), second = 2 * QL_PI * (x[i] - root[1]);
        value[i] = sin(first) * sin(second);
        slope[i] = 2 * QL_PI * sin(first + second);
    }
}

static void test_close_roots(void) {
    for (int digits = 1; digits <= 7; digits++) {
        double pair[2] = {0.25, 0.25 + pow(10, -digits)}, roots[QL_MAX_ROOTS], sum = 0;
        int count = 0;
        ql_status status = ql_roots_find(&(ql_periodic){two_pairs, pair, 16, 1e-16}, roots, &count);
        for (int k = 0; k < count; k++)
            sum += roots[k];
        expect(status == QL_OK && count == 4 && fabs(sum - (2 * pair[0] + 2 * pair[1] + 1)) < 1e-12,
               "close pairs of roots");
    }
}

static void test_instruction_sets_agree(void) {
    enum { COUNT = 1003 };
    ql_recipe recipe = {.stream = {1, 2, 3},
                        .north = {-0.69, -0.23, -0.62, 1.34},
                        .east = {0.95, 1.1, -0.72, -0.38},
                        .share = {{0, 0, 1, -1}, {0.5, 0.5, 0, -1}},
                        .days = {25, 13},
                        .tau100 = 33,
                        .high = {1.4, 360, 0.3, 180}};
    double draws[COUNT], narrow[COUNT], wide[COUNT];
    ql_recipe_prepare(&recipe);
    for (int k = 0; k < COUNT; k++)
        draws[k] = 1e11 + k;
    for (int column = 0; column <= QL_RECIPE_PSI; column++) {
        ql_recipe_column_of_baseline(&recipe, draws, COUNT, (ql_recipe_column)column, 2, narrow);
        QL_DISPATCH(ql_recipe_column_of, &recipe, draws, COUNT, (ql_recipe_column)column, 2, wide);
        bool same = true;
        for (int k = 0; k < COUNT; k++)
            same &= narrow[k] == wide[k];
        expect(same, "the widest kernel gives the baseline's bits");
    }
    ql_cancel_flag = 1;
    expect(ql_recipe_evaluate(&recipe, draws, COUNT, QL_RECIPE_H, 0, wide) == QL_CANCELLED, "cancelling");
    ql_cancel_flag = 0;
}

enum { ITEMS = 1001 };

static void count_visits(void *visits, size_t from, size_t size) {
    for (size_t k = from; k < from + size; k++)
        ((int *)visits)[k]++;
}

static void share_again(void *visits, size_t from, size_t size) {
    ql_share_out(size, 3, count_visits, (int *)visits + from);
}

static void test_threads_do_each_item_once(void) {
    enum { LOOPS = 300 };
    static int visits[ITEMS];
    for (int k = 0; k < LOOPS; k++) {
        ql_set_thread_count(1 + k % 5);
        ql_share_out(0, 1, count_visits, visits);
        ql_share_out(ITEMS, (size_t)k + 1, k % 2 ? count_visits : share_again, visits);
    }

    bool once = true;
    for (int k = 0; k < ITEMS; k++)
        once &= visits[k] == LOOPS;
    expect(once, "each loop visits each item once, on any number of threads and nested");
}

int main(void) {
    test_threads_do_each_item_once();
    test_elementary_functions();
    test_emulated_fma();
    test_single_precision_normals();
    test_terms_against_differences();
    test_close_roots();
    test_instruction_sets_agree();
    (void)printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}
