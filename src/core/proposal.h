/* Fitting the sampler's proposal. None of this affects what is sampled, only how many draws that takes. */
#ifndef QUADLENS_PROPOSAL_H
#define QUADLENS_PROPOSAL_H

#include "core/posterior.h"

/* Sorts the quantities into outer and inner ones by their priors, and starts the proposal as the prior. */
void ql_proposal_reset(ql_sampler *sampler);

/* Moves the proposal's mean from where it is to the best fit, and gives it the curvature there.
 * Returns that fit's chi-squared, which is NaN if the equations are singular. */
double ql_proposal_descend(ql_sampler *sampler, ql_misfit *best);

/* The same, after a search for a good start. */
double ql_proposal_search(ql_sampler *sampler, ql_misfit *best);

typedef struct {
    double log_mean;   /* of the weights */
    double efficiency; /* effective samples per draw */
} ql_pilot;

/* Runs `count` draws from `first` on, and summarises their weights. */
ql_status ql_proposal_try(const ql_sampler *sampler, double first, size_t count, ql_pilot *pilot);

/* Refits the proposal to weighted pilot runs of `count` draws, and keeps the best. */
ql_status ql_proposal_adapt(ql_sampler *sampler, size_t count, ql_pilot *pilot);

#endif
