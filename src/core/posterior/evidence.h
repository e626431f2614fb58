/* The evidence of the positions alone at each slope (equation 21 of docs/derivation.md). Dividing by it lets the
 * slope's prior mean "among lenses that look like this one". */
#ifndef QUADLENS_EVIDENCE_H
#define QUADLENS_EVIDENCE_H

#include "core/posterior/sampler.h"

typedef struct {
    double chi2;                                                  /* of the best fit to the positions alone */
    double fermat[QL_MAX_DELAYS], fermat_variance[QL_MAX_DELAYS]; /* of each delay, at that fit */
    /* That the table's noise adds to the posterior's mean slope, over the slope's own variance (equation 22). */
    double variance;
} ql_position_report;

/* Fills the sampler's table, with an effort that suits a posterior of `ess` effective samples. Meanwhile it runs
 * ql_proposal_search on the sampler, whose result goes into `chi2`. */
ql_status ql_evidence_tabulate(ql_sampler *sampler, double ess, ql_position_report *report, double *chi2);

#endif
