/* Many lenses that share H0 and whatever else parameters.h lists (docs/population.md). */
#ifndef QUADLENS_POPULATION_H
#define QUADLENS_POPULATION_H

#include "core/base/random.h"
#include "core/population/distances.h"
#include "core/population/parameters.h"
#include "core/population/published.h"

/* A lens with a posterior of ql.infer, and how the population acts on it. Flags are 0 or 1. */
typedef struct {
    double slope_measured; /* the population multiplies its own distribution of the slope */
    double slope_assumed;  /* the population replaces it */
    double slope_follows;  /* assumed, and with no dispersions: see ql_slope_move */
    double takes_sheet;    /* the population's mass sheet replaces its own prior of lambda */
    double takes_shift;    /* its own prior of lambda is shifted */
    double takes_anisotropy, takes_alignment, is_double;
    double slope_pull;       /* d ln Z / d tau from the places of a double's images (equation 7) */
    double width[QL_WIDTHS]; /* of its own priors, or 0 where they are to be kept */
    ql_likelihood likelihood;
} ql_member;

/* Members are stored in blocks, each field of a block's members side by side. */
enum { QL_BLOCK = 8, QL_MEMBER_FIELDS = sizeof(ql_member) / sizeof(double) };

/* What every lens has, published or not. */
typedef struct {
    double v_low, v_high; /* the range of ln H0 that its samples could cover */
    double size_ratio;    /* r_eff / theta_E - 1, or 0 if unknown */
    const ql_published *published;
} ql_lens_setting;

typedef struct {
    ql_stream stream;
    ql_prior prior[QL_PARAMETERS];
    ql_cosmology cosmology; /* of the samples */
    ql_anisotropy_nodes anisotropy;

    /* Which parts of the likelihood are in play. */
    bool has_cosmology, has_slopes, has_widths, has_sheet_scatter, has_trend, has_anisotropy;
    bool has_slope_leaning;
    bool has_own_slopes, has_own_sheets, has_kinematics;

    double reference_slope, common_gain;   /* see ql_slope_move */
    double slope_response, shift_response; /* the shares of H0's weight that follow the mean slope and the shift */

    size_t count, member_count; /* the members come first, then the published lenses */
    double *members;
    ql_lens_setting *lens;
    ql_redshifts redshifts;
    /* For each lens, and then zeros up to a whole number of strands. */
    double *log_distance, *log_ratio; /* in the cosmology of the samples */
    double *log_blinding;             /* that its likelihood carries */
    double *share, *sheet_share;      /* of the weight in H0, roughly; the second is 0 unless it takes the sheet */
} ql_population;

/* The shape is most of a member's memory, so it is left off unless the widths are in play. */
_Static_assert(offsetof(ql_member, likelihood.shape) + sizeof(ql_shape_factor) == sizeof(ql_member),
               "the shape must come last");
static inline size_t ql_kept_fields(const ql_population *population) {
    return population->has_widths ? QL_MEMBER_FIELDS : offsetof(ql_member, likelihood.shape) / sizeof(double);
}

static inline size_t ql_block_start(const ql_population *population, size_t member) {
    return member / QL_BLOCK * QL_BLOCK * ql_kept_fields(population);
}

/* Bytes for the arrays of a population whose switches and counts are set. ql_population_place points into them. */
size_t ql_population_bytes(const ql_population *population);
void ql_population_place(ql_population *population, void *memory);
void ql_population_set_member(ql_population *population, size_t index, const ql_member *member);
/* After the last lens is set. */
ql_status ql_population_prepare(ql_population *population);

/* The population at one value of its parameters other than H0. Arrays have an element for each lens. */
typedef struct {
    double parameters[QL_PARAMETERS];
    ql_anisotropies anisotropies;
    double typical; /* how far ln H0 must move to make up for the other parameters */
    double *offset; /* the ln H0 that the lens's own analysis should find with no sheet, less the population's */
    double *ratio;  /* the change in ln(D_s / D_ls) */
    double *sheet, *sheet_variance; /* of ln lambda */
    /* Results: the log likelihood; and, taking it as normal in ln H0, the distance above its centre and its
     * variance. */
    double *each, *miss, *variance;
} ql_setting;

/* NULL if there is no memory. Release it with free(). */
ql_setting *ql_setting_new(const ql_population *population);

/* Works out the rest from setting->parameters. False where they are unphysical. */
bool ql_setting_update(const ql_population *population, ql_setting *setting);

/* Fills the results, and returns the sum of the log likelihoods. */
double ql_population_likelihood(const ql_population *population, ql_setting *setting, double log_H0);
QL_DECLARE_KERNEL(void, ql_members_likelihood, const ql_population *, ql_setting *, double log_H0);

/* How far the mean slope lies from the reference, in ln(slope - 1). Point images say next to nothing about a slope,
 * and what they seem to say comes from the priors of the shape. So the lenses that follow are scattered about the
 * reference slope, and all answer to the mean by the common gain alone: they cannot measure it. */
static inline double ql_slope_move(const ql_population *population, const double *parameters) {
    return population->has_slopes ? ql_log((parameters[QL_P_SLOPE_MEAN] - 1) / (population->reference_slope - 1))
                                  : 0;
}

/* With the other parameters at their priors' medians: stratified draws of H0 from a grid. */
ql_status ql_population_grid(const ql_population *population, size_t count, double *H0);

/* What samples of the parameters (one array each) say about a lens. */
typedef struct {
    double mean, std, efficiency; /* of H0, reweighted so as to leave the lens out */
    double tension;               /* in sigma; positive where the lens prefers a higher H0 */
} ql_lens_check;

/* `included` tells whether the samples were drawn with these lenses in. */
ql_status ql_population_check(const ql_population *population, const double *const *samples, size_t sample_count,
                              bool included, ql_lens_check *out);

#endif
