#include "core/population/population.h"

#include <stdlib.h>

#include "core/base/strands.h"

const char *const ql_parameter_names[QL_PARAMETERS] = {
    [QL_P_H0] = "H0",
    [QL_P_SLOPE_MEAN] = "slope_mean",
    [QL_P_SLOPE_SCATTER] = "slope_scatter",
    [QL_P_SHEET] = "mass_sheet",
    [QL_P_SHEET_SCATTER] = "mass_sheet_scatter",
    [QL_P_OM] = "Om",
    [QL_P_W0] = "w0",
    [QL_P_OK] = "Ok",
    [QL_P_WA] = "wa",
    [QL_P_SHEET_TREND] = "mass_sheet_trend",
    [QL_P_RADIAL_SHIFT] = "radial_shift",
    [QL_P_RADIAL_RESIDUAL] = "radial_residual",
    [QL_P_INNER_SHIFT] = "inner_shift",
    [QL_P_ANISOTROPY_MEAN] = "anisotropy_mean",
    [QL_P_ANISOTROPY_SCATTER] = "anisotropy_scatter",
    [QL_P_SYSTEMATIC] = "sigma_v_systematic",
    [QL_P_QUAD_WIDTHS + QL_ELLIPTICITY] = "ellipticity_width",
    [QL_P_QUAD_WIDTHS + QL_SHEAR] = "shear_width",
    [QL_P_QUAD_WIDTHS + QL_MULTIPOLES] = "multipole_scale",
    [QL_P_DOUBLE_WIDTHS + QL_ELLIPTICITY] = "ellipticity_width_doubles",
    [QL_P_DOUBLE_WIDTHS + QL_SHEAR] = "shear_width_doubles",
    [QL_P_DOUBLE_WIDTHS + QL_MULTIPOLES] = "multipole_scale_doubles",
    [QL_P_ALIGNMENT] = "shear_alignment",
};

static size_t member_numbers(const ql_population *population) {
    return ql_block_start(population, population->member_count + QL_BLOCK - 1);
}

enum { LENS_ARRAYS = 7 };

size_t ql_population_bytes(const ql_population *population) {
    size_t numbers = member_numbers(population) + LENS_ARRAYS * ql_in_whole_strands(population->count);
    return numbers * sizeof(double) + population->count * sizeof(ql_lens_setting);
}

void ql_population_place(ql_population *population, void *memory) {
    population->redshifts.count = population->count;
    population->members = memory;

    size_t room = ql_in_whole_strands(population->count);
    double *next = population->members + member_numbers(population);
    double **arrays[LENS_ARRAYS] = {&population->redshifts.log_z_lens, &population->redshifts.log_z_source,
                                    &population->log_distance,         &population->log_ratio,
                                    &population->log_blinding,         &population->share,
                                    &population->sheet_share};
    for (size_t k = 0; k < LENS_ARRAYS; k++, next += room)
        *arrays[k] = memset(next, 0, room * sizeof *next);
    population->lens = (void *)next;
}

void ql_population_set_member(ql_population *population, size_t index, const ql_member *member) {
    double numbers[QL_MEMBER_FIELDS], *block = population->members + ql_block_start(population, index);
    memcpy(numbers, member, sizeof numbers);
    for (size_t field = 0; field < ql_kept_fields(population); field++)
        for (size_t place = index % QL_BLOCK; place < QL_BLOCK; place++) /* the last member fills its block */
            block[field * QL_BLOCK + place] = numbers[field];

    population->has_own_slopes |= member->likelihood.delays.excess_variance > 0;
    population->has_own_sheets |= member->likelihood.radial.variance[QL_SHEET] > 0;
    for (int k = 0; k < QL_KINEMATIC_ROWS; k++)
        population->has_kinematics |= member->likelihood.radial.row[k][k] != 0;
}

ql_status ql_population_prepare(ql_population *population) {
    for (int k = QL_P_QUAD_WIDTHS; k < QL_P_DOUBLE_WIDTHS + QL_WIDTHS; k++)
        population->has_slope_leaning |= population->prior[k].kind != QL_FIXED && population->has_own_slopes;

    ql_redshifts_prepare(&population->redshifts);
    return QL_DISPATCH(ql_redshifts_distances, &population->redshifts, &population->cosmology,
                       population->log_distance, population->log_ratio)
               ? QL_OK
               : QL_NO_EXPANSION;
}

ql_setting *ql_setting_new(const ql_population *population) {
    enum { ARRAYS = 7 };
    size_t room = population->count + QL_BLOCK;
    ql_setting *setting = calloc(1, sizeof *setting + ARRAYS * room * sizeof(double));
    if (!setting)
        return NULL;

    double **arrays[ARRAYS] = {&setting->offset, &setting->ratio, &setting->sheet,   &setting->sheet_variance,
                               &setting->each,   &setting->miss,  &setting->variance};
    for (size_t k = 0; k < ARRAYS; k++)
        *arrays[k] = (double *)(setting + 1) + k * room;
    return setting;
}

static bool is_physical(const double *p) {
    bool valid = p[QL_P_SHEET] > 0 && p[QL_P_SHEET_SCATTER] >= 0 && p[QL_P_SLOPE_SCATTER] >= 0 &&
                 p[QL_P_SLOPE_MEAN] > 1.05 && p[QL_P_SLOPE_MEAN] < 2.95 && p[QL_P_OM] >= 0 &&
                 p[QL_P_SYSTEMATIC] >= 0;
    for (int k = QL_P_QUAD_WIDTHS; k < QL_P_DOUBLE_WIDTHS + QL_WIDTHS; k++)
        valid &= p[k] >= 0;
    return valid && fabs(p[QL_P_ALIGNMENT]) <= 1;
}

static bool set_distances(const ql_population *population, ql_setting *setting) {
    const double *p = setting->parameters;
    bool needs_ratio = population->has_kinematics || population->count > population->member_count;
    ql_cosmology cosmology = {100, p[QL_P_OM], 1 - p[QL_P_OM] - p[QL_P_OK], p[QL_P_W0], p[QL_P_WA]};
    if (population->has_cosmology && !QL_DISPATCH(ql_redshifts_distances, &population->redshifts, &cosmology,
                                                  setting->offset, needs_ratio ? setting->ratio : NULL))
        return false;

    size_t count = population->count, changed = population->has_cosmology ? count : 0;
    double *offset = setting->offset, *ratio = setting->ratio;
    for (size_t j = 0; j < changed; j++)
        offset[j] = population->log_distance[j] - offset[j];
    for (size_t j = 0; j < (needs_ratio ? changed : 0); j++)
        ratio[j] -= population->log_ratio[j];
    memset(offset + changed, 0, (count - changed) * sizeof *offset);
    return true;
}

/* Each lens's lambda is log-normal, with the stated mean and deviation. */
static bool set_sheets(const ql_population *population, ql_setting *setting) {
    const double *p = setting->parameters;
    size_t distinct = population->has_trend ? population->count : 1;
    for (size_t j = 0; j < distinct; j++) {
        setting->sheet[j] = p[QL_P_SHEET] + p[QL_P_SHEET_TREND] * population->lens[j].size_ratio;
        if (!(setting->sheet[j] > 0))
            return false;
    }

    for (size_t at = 0; at < distinct; at += QL_LANES) {
        vreal mean = v_load(setting->sheet + at, distinct - at), relative = p[QL_P_SHEET_SCATTER] / mean;
        vreal variance = v_log(1.0 + relative * relative);
        v_store(setting->sheet + at, distinct - at, v_log(mean) - 0.5 * variance);
        v_store(setting->sheet_variance + at, distinct - at, variance);
    }
    double first = setting->sheet[0], first_variance = setting->sheet_variance[0];
    for (size_t j = distinct; j < population->count; j++) {
        setting->sheet[j] = first;
        setting->sheet_variance[j] = first_variance;
    }
    return true;
}

bool ql_setting_update(const ql_population *population, ql_setting *setting) {
    const double *p = setting->parameters;
    if (!is_physical(p) || !set_distances(population, setting) || !set_sheets(population, setting))
        return false;
    if (population->has_anisotropy && !ql_anisotropies_set(&population->anisotropy, p[QL_P_ANISOTROPY_MEAN],
                                                           p[QL_P_ANISOTROPY_SCATTER], &setting->anisotropies))
        return false;

    size_t room = ql_in_whole_strands(population->count);
    setting->typical = population->slope_response * ql_slope_move(population, p) +
                       population->shift_response * p[QL_P_RADIAL_SHIFT] +
                       QL_DISPATCH(ql_strands_dot, population->sheet_share, setting->sheet, room) -
                       QL_DISPATCH(ql_strands_dot, population->share, setting->offset, room);
    QL_DISPATCH(ql_strands_add, setting->offset, 1, population->log_blinding, room);
    return true;
}

static void add_published(const ql_population *population, ql_setting *setting, double log_H0) {
    double log_hubble_length = ql_log(QL_LIGHT_SPEED) - log_H0;
    for (size_t j = population->member_count; j < population->count; j++) {
        ql_published_setting own = {
            .log_distance = log_hubble_length + population->log_distance[j] - setting->offset[j],
            .log_ratio = setting->ratio[j],
            .sheet = setting->sheet[j],
            .sheet_variance = setting->sheet_variance[j],
            .systematic = setting->parameters[QL_P_SYSTEMATIC],
            .anisotropy_weight = population->has_anisotropy ? setting->anisotropies.weight : NULL};
        double width = 0;
        setting->each[j] =
            QL_DISPATCH(ql_published_likelihood, population->lens[j].published, &own, &setting->miss[j], &width);
        setting->variance[j] = width * width;
    }
}

double ql_population_likelihood(const ql_population *population, ql_setting *setting, double log_H0) {
    QL_DISPATCH(ql_members_likelihood, population, setting,
                log_H0); /* overruns into the published lenses' places */
    add_published(population, setting, log_H0);

    size_t room = ql_in_whole_strands(population->count);
    memset(setting->each + population->count, 0, (room - population->count) * sizeof *setting->each);
    double total = QL_DISPATCH(ql_strands_sum, setting->each, room);
    return total < HUGE_VAL ? total : -HUGE_VAL;
}
