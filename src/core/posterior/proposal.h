/* Fitting the sampler's proposal. None of this affects what is sampled, only how many draws that takes. */
#ifndef QUADLENS_PROPOSAL_H
#define QUADLENS_PROPOSAL_H

#include "core/posterior/sampler.h"

/* Moves a mode to the nearest best fit, with the curvature there. Returns its chi-squared, which is NaN if the
 * equations are singular. */
double ql_mode_descend(ql_sampler *sampler, int mode);

/* Gives the mixture a mode at each good fit, best first, with the curvature there. Returns the best chi-squared. */
double ql_proposal_search(ql_sampler *sampler);

/* Sets the factor of a mode's first `size` deviates from the lower triangle of their covariance, which it
 * overwrites. A matrix that is not positive definite changes nothing. */
void ql_mode_set_covariance(ql_sampler *sampler, int mode, double *covariance, int size);

/* What ql_posterior_explore gives, and weights with a mean of 1. */
typedef struct {
    size_t count;
    double *log_weight, *trespass, *weight, *deviates;
} ql_pilot_run;

/* Corrects a mode that is already good, and not coupled, from a run that was drawn from it. */
ql_status ql_mode_polish(ql_sampler *sampler, int mode, const ql_pilot_run *run);

typedef struct {
    double log_mean;   /* of the weights */
    double efficiency; /* effective samples per draw */
} ql_pilot;

/* Runs `count` draws from `first` on, and gives their weights over the mean weight. */
ql_status ql_proposal_try(const ql_sampler *sampler, double first, size_t count, double *weight, ql_pilot *pilot);

/* Refits the mixture to weighted pilot runs of about `count` draws, and keeps the best. */
ql_status ql_proposal_adapt(ql_sampler *sampler, size_t count, ql_pilot *pilot);

#endif
