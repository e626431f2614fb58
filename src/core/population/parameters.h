/* What the lenses of a population can share. docs/joint.md says what each means. */
#ifndef QUADLENS_PARAMETERS_H
#define QUADLENS_PARAMETERS_H

#include "core/population/likelihood.h"

enum {
    QL_P_H0,
    QL_P_SLOPE_MEAN,
    QL_P_SLOPE_SCATTER,
    QL_P_SHEET,
    QL_P_SHEET_SCATTER,
    QL_P_OM,
    QL_P_W0,
    QL_P_OK,
    QL_P_WA,
    QL_P_SHEET_TREND,
    QL_P_RADIAL_SHIFT,
    QL_P_RADIAL_RESIDUAL,
    QL_P_INNER_SHIFT,
    QL_P_ANISOTROPY_MEAN,
    QL_P_ANISOTROPY_SCATTER,
    QL_P_SYSTEMATIC,
    QL_P_QUAD_WIDTHS, /* a width of 0 leaves each lens its own */
    QL_P_DOUBLE_WIDTHS = QL_P_QUAD_WIDTHS + QL_WIDTHS,
    QL_P_ALIGNMENT = QL_P_DOUBLE_WIDTHS + QL_WIDTHS,
    QL_PARAMETERS,
};

/* Their names in Lua, in this order. */
extern const char *const ql_parameter_names[QL_PARAMETERS];

#endif
