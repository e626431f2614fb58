#include "core/posterior/columns.h"

#include "core/base/threads.h"

/* The rows from `first` on, one to a lane. */
typedef struct {
    const ql_posterior_table *table;
    size_t first;
} rows;

static vreal load(rows at, int place) {
    const double *column = at.table->stored[place];
    return column ? v_load(column + at.first, at.table->count - at.first) : v_all(at.table->fixed[place]);
}

static vreal length(vreal x, vreal y) { return v_sqrt(x * x + y * y); }

static vreal direction(vreal x, vreal y, double period) {
    for (int lane = 0; lane < QL_LANES; lane++) {
        double turns = atan2(y[lane], x[lane]) / (2 * QL_PI);
        x[lane] = period * (turns < 0 ? turns + 1 : turns);
    }
    return x;
}

/* Inverts equation 9. */
static vreal implied_axis_ratio(rows at) {
    vreal t = 2.0 - load(at, QL_C_ALPHA), size = length(load(at, QL_TERM_m2_cos), load(at, QL_TERM_m2_sin)) / t;
    vreal f = size;
    for (int iteration = 0; iteration < 12; iteration++)
        f = size / (1.0 + f * f * t * (2.0 - t) * (1. / 8));
    return v_max(v_all(0), (1.0 - f) / (1.0 + f));
}

static vreal ellipse_radius(rows at) {
    vreal radius = load(at, QL_C_EINSTEIN_RADIUS), alpha = load(at, QL_C_ALPHA), q = implied_axis_ratio(at);
    return radius / v_round_radius(alpha, v_max(q, v_all(0.02)));
}

static void load_lens(rows at, v_lens *lens) {
    const ql_planes *planes = &at.table->planes;
    vreal alpha = lens->alpha = load(at, QL_C_ALPHA), value[QL_QUANTITIES];
    vreal F0 = v_exp((2.0 - alpha) * v_log(load(at, QL_C_EINSTEIN_RADIUS))) / alpha;
    lens->shape = NULL;
    lens->coefficient[QL_TERM_monopole] = F0;
    for (int t = 0; t < QL_TERM_monopole; t++)
        lens->coefficient[t] =
            load(at, t) * v_term_gain(&ql_terms[t], alpha) * (ql_terms[t].family == QL_GALAXY ? F0 : v_all(1));

    for (int q = QL_Q_NEIGHBOUR; q < QL_Q_DETAIL + QL_DETAILS * planes->neighbour_count && planes->neighbour_count;
         q++)
        value[q] = load(at, q);
    v_set_neighbours(planes, value, lens);
    v_lens_place(lens);
}

typedef struct {
    vreal psi, fermat, magnification, residual;
    v_angular F; /* the galaxy's shape, where the ray crosses its plane */
} image_facts;

static image_facts trace_image(rows at, const v_lens *lens, int image, bool with_shape) {
    vreal galaxy[2] = {load(at, QL_Q_GALAXY), load(at, QL_Q_GALAXY + 1)};
    vreal source[2] = {load(at, QL_C_SOURCE) - galaxy[0], load(at, QL_C_SOURCE + 1) - galaxy[1]};
    vreal x = load(at, QL_Q_IMAGE + 2 * image) - galaxy[0], y = load(at, QL_Q_IMAGE + 2 * image + 1) - galaxy[1];
    v_potential ray = v_lens_at(lens, x, y);
    image_facts facts = {.psi = ray.psi,
                         .fermat = v_fermat(ray.psi, x, y, source),
                         .magnification = 1.0 / v_determinant(ray),
                         .residual = v_max(v_abs(x - ray.x - source[0]), v_abs(y - ray.y - source[1]))};
    if (!with_shape)
        return facts;

    v_potential foreground = v_lens_trace(lens, x, y, 1);
    x -= foreground.x + lens->centre[QL_THE_GALAXY][0];
    y -= foreground.y + lens->centre[QL_THE_GALAXY][1];
    v_direction along;
    v_series series;
    v_direction_set(&along, x / length(x, y), y / length(x, y));
    v_series_sum(lens, &along, &series);
    facts.F.value = series.part[QL_GALAXY][0].value + series.part[QL_GALAXY][1].value;
    facts.F.slope = series.part[QL_GALAXY][0].slope + series.part[QL_GALAXY][1].slope;
    return facts;
}

static vreal of_one_image(rows at, const v_lens *lens, ql_derived_column column, int image) {
    image_facts facts = trace_image(at, lens, image, column < QL_D_PSI);
    switch (column) {
    case QL_D_F:
        return facts.F.value;
    case QL_D_F1:
        return facts.F.slope / facts.F.value;
    case QL_D_ETA:
        return lens->alpha * facts.F.value / facts.F.slope;
    case QL_D_PSI:
        return facts.psi;
    default:
        return facts.magnification;
    }
}

static vreal of_all_images(rows at, const v_lens *lens, ql_derived_column column, int image) {
    image_facts own = trace_image(at, lens, image, column == QL_D_F_MIN), first = own;
    vreal least_F = own.F.value, residual = own.residual, arrival = v_all(1);
    for (int i = 0; i < at.table->image_count; i++) {
        if (i == image)
            continue;
        image_facts other = trace_image(at, lens, i, column == QL_D_F_MIN);
        least_F = v_min(least_F, other.F.value);
        residual = v_max(residual, other.residual);
        arrival += v_select(i < image ? other.fermat <= own.fermat : other.fermat < own.fermat, v_all(1), v_all(0));
        first.magnification = v_select(other.fermat < first.fermat, other.magnification, first.magnification);
        first.fermat = v_min(other.fermat, first.fermat);
    }

    switch (column) {
    case QL_D_DELAY:
        return (own.fermat - first.fermat) *
               v_load(at.table->days_per_fermat + at.first, at.table->count - at.first);
    case QL_D_FLUX_RATIO:
        return v_abs(own.magnification / first.magnification);
    case QL_D_ARRIVAL:
        return arrival;
    default:
        return column == QL_D_F_MIN ? least_F : residual;
    }
}

static vreal derive(rows at, ql_derived_column column, int image) {
    vreal north = load(at, QL_C_SOURCE) - load(at, QL_Q_GALAXY);
    vreal east = load(at, QL_C_SOURCE + 1) - load(at, QL_Q_GALAXY + 1);
    switch (column) {
    case QL_D_SOURCE_R:
        return length(north, east);
    case QL_D_SOURCE_ANGLE:
        return direction(north, east, 360);
    case QL_D_SHEAR:
        return length(load(at, QL_TERM_shear_cos), load(at, QL_TERM_shear_sin));
    case QL_D_SHEAR_ANGLE:
        return direction(load(at, QL_TERM_shear_cos), load(at, QL_TERM_shear_sin), 180);
    case QL_D_AXIS_RATIO:
        return implied_axis_ratio(at);
    case QL_D_ELLIPTICITY_ANGLE:
        return direction(load(at, QL_TERM_m2_cos), load(at, QL_TERM_m2_sin), 180);
    case QL_D_ELLIPSE_RADIUS:
        return ellipse_radius(at);
    default:
        break;
    }

    v_lens lens;
    load_lens(at, &lens);
    return column >= QL_D_F && column < QL_D_DELAY ? of_one_image(at, &lens, column, image)
                                                   : of_all_images(at, &lens, column, image);
}

typedef struct {
    const ql_posterior_table *table;
    ql_derived_column column;
    int image;
    double *out;
} deriving;

static void derive_rows(void *context, size_t from, size_t size) {
    const deriving *job = context;
    for (size_t first = from; first < from + size && !ql_cancelled(); first += QL_LANES)
        v_store(job->out + first, job->table->count - first,
                derive((rows){job->table, first}, job->column, job->image));
}

ql_status ql_posterior_derive(const ql_posterior_table *table, ql_derived_column column, int image, double *out) {
    ql_share_out(table->count, 512, derive_rows, &(deriving){table, column, image, out});
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}
