#include "core/base/roots.h"

#include <math.h>

/* Keeps the grid off the axes of symmetry, where roots like to sit. It has few bits, so that points half a period
 * apart are exactly so. */
#define GRID_PHASE 0x1.cf68d4p-8
#define NARROWEST 1e-11
enum { STACK_SIZE = 40 * QL_ROOT_BATCH };

typedef struct {
    double x, value, slope;
} point;
typedef struct {
    point left, right;
} interval;
typedef struct {
    double low, high, span; /* the span is the scale on which the slope changes */
    bool rising;
} bracket;
typedef struct {
    const ql_periodic *function;
    interval pending[STACK_SIZE];
    bracket brackets[QL_MAX_ROOTS];
    double *roots; /* a guess for each bracket */
    int pending_count, bracket_count;
    bool overflow;
} search;

/* The secant's root, then a step of Newton's method on the cubic through the ends. */
static double guess_root(const point *left, const point *right) {
    double width = right->x - left->x, rise = right->value - left->value, t = -left->value / rise;
    double first = left->slope * width - rise, last = right->slope * width - rise;
    double bulge = (1 - t) * first - t * last;
    double better = t - t * (1 - t) * bulge / (rise + (1 - 2 * t) * bulge - t * (1 - t) * (first + last));
    return left->x + width * (better > 0 && better < 1 ? better : t);
}

static inline bool beyond(double margin, double a, double b, double c, double d) {
    return a > margin ? b > margin && c > margin && d > margin
                      : a < -margin && b < -margin && c < -margin && d < -margin;
}

/* The cubic through the ends lies in the hull of its Bezier points, and `error` bounds its distance from the
 * function. An interval is settled once that shows it free of roots or monotonic. */
static inline __attribute__((always_inline)) void classify(search *s, point left, point right, double error) {
    double width = right.x - left.x, third = width * (1. / 3);
    double a = left.value, b = a + left.slope * third, d = right.value, c = d - right.slope * third;
    if (beyond(error, a, b, c, d))
        return;

    bool lost_in_noise = fabs(a) + fabs(b) + fabs(c) + fabs(d) < 4 * s->function->noise;
    if (!beyond(error, b - a, c - b, d - c, d - a) && width > NARROWEST && !lost_in_noise) {
        s->overflow |= s->pending_count == STACK_SIZE;
        if (!s->overflow)
            s->pending[s->pending_count++] = (interval){left, right};
    } else if ((a < 0) != (d < 0)) {
        s->overflow |= s->bracket_count == QL_MAX_ROOTS;
        if (!s->overflow) {
            s->roots[s->bracket_count] = guess_root(&left, &right);
            s->brackets[s->bracket_count++] = (bracket){left.x, right.x, width, a < 0};
        }
    }
}

/* The middle shows the error of the whole interval's cubic. That of its halves is about 16 times smaller. */
static inline __attribute__((always_inline)) void classify_halves(search *s, point left, point middle,
                                                                  point right) {
    double width = right.x - left.x;
    double value_error = middle.value - (left.value + right.value) / 2 - width * (left.slope - right.slope) / 8;
    double rise_error = width * (middle.slope + (left.slope + right.slope) / 4) - 1.5 * (right.value - left.value);
    double error = fabs(value_error) + fabs(rise_error) / 4;

    classify(s, left, middle, error);
    classify(s, middle, right, error);
}

static void bisect_pending(search *s) {
    for (int round = 0; s->pending_count > 0 && !s->overflow; round++) {
        int count = s->pending_count < QL_ROOT_BATCH ? s->pending_count : QL_ROOT_BATCH;
        interval batch[QL_ROOT_BATCH];
        double x[QL_ROOT_BATCH], value[QL_ROOT_BATCH], slope[QL_ROOT_BATCH];
        for (int i = 0; i < count; i++) {
            batch[i] = s->pending[--s->pending_count];
            x[i] = (batch[i].left.x + batch[i].right.x) / 2;
        }

        s->function->evaluate(s->function->context, x, count, value, slope);
        for (int i = 0; i < count; i++)
            classify_halves(s, batch[i].left, (point){x[i], value[i], slope[i]}, batch[i].right);
        s->overflow |= round > 500;
    }
}

/* Newton's method on all brackets at once, falling back on bisection. A finished root keeps its place in the batch,
 * which costs a vector nothing. */
static void polish(const ql_periodic *function, bracket *brackets, int count, double *roots) {
    double x[QL_MAX_ROOTS], value[QL_MAX_ROOTS], slope[QL_MAX_ROOTS];
    bool done[QL_MAX_ROOTS] = {false};
    for (int iteration = 0, open = count; open > 0 && iteration < 100; iteration++) {
        for (int i = 0; i < count; i++)
            if (!done[i])
                x[i] = roots[i];
        function->evaluate(function->context, x, count, value, slope);

        for (int i = 0; i < count; i++) {
            if (done[i])
                continue;
            bracket *b = &brackets[i];
            *((value[i] < 0) == b->rising ? &b->low : &b->high) = x[i];
            double next = x[i] - value[i] / slope[i], width = b->high - b->low;
            bool inside = next >= b->low && next <= b->high;
            done[i] = value[i] == 0 || width < 1e-15 || (inside && fabs(next - x[i]) < 1e-7 * b->span);
            roots[i] = inside ? next : done[i] ? x[i] : b->low + width / 2;
            open -= done[i];
        }
    }
}

double ql_root_between(const ql_periodic *function, double low, double high, double guess) {
    double root = guess > low && guess < high ? guess : (low + high) / 2;
    polish(function, &(bracket){low, high, 0.5 / function->cells, false}, 1, &root);
    return root;
}

ql_status ql_roots_find(const ql_periodic *function, double roots[QL_MAX_ROOTS], int *count) {
    search s;
    s.function = function;
    s.roots = roots;
    s.pending_count = s.bracket_count = 0;
    s.overflow = false;

    /* The grid holds each cell's right end and its middle. It runs backwards, which sets the order of images that
     * arrive together, and so their labels in a mock. */
    int points = 2 * function->cells;
    point first = {0}, right = {0}, middle = {0};
    bool vanishes = true;
    for (int done = 0; done < points; done += QL_ROOT_BATCH) {
        int batch = points - done < QL_ROOT_BATCH ? points - done : QL_ROOT_BATCH;
        double x[QL_ROOT_BATCH], value[QL_ROOT_BATCH], slope[QL_ROOT_BATCH];
        for (int i = 0; i < batch; i++)
            x[i] = GRID_PHASE + (double)(points - done - i) / points;
        function->evaluate(function->context, x, batch, value, slope);
        for (int i = 0; vanishes && i < batch; i += 2)
            vanishes = !(fabs(value[i]) > 100 * function->noise);

        for (int i = 0; i + 1 < batch; i += 2) {
            point left = {x[i], value[i], slope[i]};
            if (done + i == 0)
                first = left;
            else
                classify_halves(&s, left, middle, right);
            right = left;
            middle = (point){x[i + 1], value[i + 1], slope[i + 1]};
        }
        if (done + batch == points) {
            if (vanishes)
                return QL_RING;
            classify_halves(&s, (point){first.x - 1, first.value, first.slope}, middle, right);
        }

        bisect_pending(&s);
        if (s.overflow || ql_cancelled())
            return s.overflow ? QL_TOO_MANY_IMAGES : QL_CANCELLED;
    }

    polish(function, s.brackets, s.bracket_count, roots);
    *count = s.bracket_count;
    return QL_OK;
}
