/* Statistics, histograms and their product. */
#include <gsl/gsl_cdf.h>

#include "bind/bind.h"
#include "core/base/linear_algebra.h"
#include "core/samples/histogram.h"

ql_weighted ql_check_weighted(lua_State *L, int index) {
    const ql_vector *values = ql_check_vector(L, index);
    const ql_vector *weights = lua_isnoneornil(L, index + 1) ? NULL : ql_check_vector(L, index + 1);
    luaL_argcheck(L, !weights || weights->count == values->count, index + 1, "one weight for each value");
    return (ql_weighted){values->value, weights ? weights->value : NULL, values->count};
}

static int moments(lua_State *L) {
    ql_weighted samples = ql_check_weighted(L, 1);
    ql_moments result = {0};
    ql_status status = ql_statistics_moments(&samples, &result);
    lua_createtable(L, 0, 6);
    ql_set_number(L, "mean", result.mean);
    ql_set_number(L, "std", result.std);
    ql_set_number(L, "min", result.min);
    ql_set_number(L, "max", result.max);
    ql_set_number(L, "weight", result.weight);
    ql_set_number(L, "ess", result.ess);
    return ql_finish(L, status, 1);
}

/* quantile(values, weights, p, ...): one for each p. */
static int quantile(lua_State *L) {
    enum { MOST = 3 };
    ql_weighted samples = ql_check_weighted(L, 1);
    int count = (int)ql_clamp(lua_gettop(L) - 2, 1, MOST);
    double p[MOST] = {0}, found[MOST] = {0};
    for (int k = 0; k < count; k++)
        p[k] = luaL_checknumber(L, 3 + k);

    ql_status status = ql_statistics_quantiles(&samples, p, (size_t)count, found);
    for (int k = 0; k < count; k++)
        lua_pushnumber(L, found[k]);
    return ql_finish(L, status, count);
}

static int cdf(lua_State *L) {
    ql_weighted samples = ql_check_weighted(L, 1);
    double share = 0;
    ql_status status = ql_statistics_cdf(&samples, luaL_checknumber(L, 3), &share);
    lua_pushnumber(L, share);
    return ql_finish(L, status, 1);
}

/* unwrap(angles, weights, period). */
static int unwrap(lua_State *L) {
    ql_weighted angles = ql_check_weighted(L, 1);
    double period = luaL_checknumber(L, 3);
    return ql_finish(L, ql_statistics_unwrap(&angles, period, ql_push_vector(L, angles.count)->value), 1);
}

/* histogram_add(values, weights, edges, totals). */
static int histogram_add(lua_State *L) {
    ql_weighted samples = ql_check_weighted(L, 1);
    ql_vector *edges = ql_check_vector(L, 3), *totals = ql_check_vector(L, 4);
    luaL_argcheck(L, edges->count >= 2 && totals->count == edges->count + 1, 4, "one total more than edges");
    return ql_finish(L, ql_histogram_add(edges->value, edges->count - 1, &samples, totals->value), 1);
}

/* histogram_product(list of counts, bins, floor). */
static int histogram_product(lua_State *L) {
    size_t bins = ql_check_count(L, 2);
    double floor = luaL_checknumber(L, 3), *product = ql_push_vector(L, bins)->value;
    memset(product, 0, bins * sizeof *product);
    for (int k = 1; k <= (int)lua_rawlen(L, 1); k++) {
        if (ql_cancelled())
            return ql_raise_interrupt(L);
        ql_histogram_multiply(product, ql_vector_item(L, 1, k, bins), bins);
    }
    return ql_finish(L, ql_histogram_finish_product(product, bins, floor), 1);
}

static int chi2_tail(lua_State *L) {
    lua_pushnumber(L, gsl_cdf_chisq_Q(luaL_checknumber(L, 1), luaL_checknumber(L, 2)));
    return 1;
}

static int normal_quantile(lua_State *L) {
    lua_pushnumber(L, gsl_cdf_ugaussian_Pinv(luaL_checknumber(L, 1)));
    return 1;
}

/* cholesky(matrix row by row, size): the factor in the lower triangle, or false. */
static int cholesky(lua_State *L) {
    const ql_vector *matrix = ql_check_vector(L, 1);
    size_t size = ql_check_count(L, 2);
    luaL_argcheck(L, size < 1000 && matrix->count == size * size, 2, "not the matrix's size");
    double *factor = ql_push_vector(L, matrix->count)->value;
    memcpy(factor, matrix->value, matrix->count * sizeof *factor);
    if (!ql_cholesky(factor, size, size))
        lua_pushboolean(L, false);
    return 1;
}

const luaL_Reg ql_bind_statistics[] = {{"moments", moments},
                                       {"quantile", quantile},
                                       {"cdf", cdf},
                                       {"unwrap", unwrap},
                                       {"histogram_add", histogram_add},
                                       {"histogram_product", histogram_product},
                                       {"chi2_tail", chi2_tail},
                                       {"normal_quantile", normal_quantile},
                                       {"cholesky", cholesky},
                                       {NULL, NULL}};
