/* Shapes, potentials and images. */
#include "bind/bind.h"
#include "core/lens/images.h"

/* For an axis, in degrees. The remainder is exact, however large the angle. */
static double within_half_turn(double angle) { return fabs(angle) < 180 ? angle : fmod(angle, 180); }

static int push_terms(lua_State *L, const double *terms, int top) {
    size_t count = 2 * (size_t)top + 2;
    memcpy(ql_push_vector(L, count)->value, terms, count * sizeof *terms);
    return 1;
}

/* From the arguments alpha, Einstein radius, axis ratio and angle. Returns the highest harmonic. */
static int check_ellipse(lua_State *L, double *terms) {
    return ql_shape_ellipse(luaL_checknumber(L, 1), luaL_checknumber(L, 2), luaL_checknumber(L, 3),
                            within_half_turn(luaL_checknumber(L, 4)), terms);
}

static int ellipse(lua_State *L) {
    double terms[QL_SHAPE_SIZE];
    return push_terms(L, terms, check_ellipse(L, terms));
}

static int boxy(lua_State *L) {
    double terms[QL_SHAPE_SIZE];
    return push_terms(L, terms,
                      ql_shape_boxy(luaL_checknumber(L, 1), luaL_checknumber(L, 2), luaL_checknumber(L, 3), terms));
}

static int interpolate(lua_State *L) {
    double terms[QL_SHAPE_SIZE];
    ql_vector *values = ql_check_vector(L, 1);
    luaL_argcheck(L, values->count >= 2 && values->count <= 2UL * QL_MAX_HARMONIC, 1, "wrong size");
    return push_terms(L, terms, ql_shape_interpolate(values->value, (int)values->count, terms));
}

ql_planes ql_planes_field(lua_State *L, int index) {
    ql_planes planes = {0};
    if (lua_getfield(L, index, "deflectors") == LUA_TTABLE) {
        luaL_argcheck(L, lua_rawlen(L, -1) <= QL_MAX_NEIGHBOURS, index, "too many neighbours");
        planes.neighbour_count = (int)lua_rawlen(L, -1);
    }
    for (int n = 0; n < planes.neighbour_count; n++) {
        lua_rawgeti(L, -1, n + 1);
        planes.nearness[n] = ql_number_field(L, -1, "nearness");
        planes.elliptical[n] = ql_boolean_field(L, -1, "elliptical");
        lua_pop(L, 1);
    }
    ql_planes_sort(&planes);
    return planes;
}

static void set_shear(ql_model *model, double strength, double angle) {
    double sine, cosine;
    ql_sincos(within_half_turn(angle) / 180, &sine, &cosine);
    model->value[QL_TERM_shear_cos] = strength * cosine;
    model->value[QL_TERM_shear_sin] = strength * sine;
}

/* From a model's state. What it looks up stays on the stack. */
static void check_model(lua_State *L, ql_model *model) {
    model->alpha = ql_number_field(L, 1, "alpha");
    lua_getfield(L, 1, "terms");
    const ql_vector *terms = ql_check_vector(L, -1);
    luaL_argcheck(L, terms->count >= 2 && terms->count <= QL_SHAPE_SIZE, 1, "wrong number of terms");
    model->shape = ql_shape_of(terms->value, (int)(terms->count / 2) - 1);

    memset(model->value, 0, sizeof model->value);
    if (lua_getfield(L, 1, "shear") == LUA_TTABLE)
        set_shear(model, ql_number_field(L, -1, "strength"), ql_number_field(L, -1, "angle"));
    if (lua_getfield(L, 1, "third_order") == LUA_TTABLE)
        for (int t = 0, place = 0; t < QL_TERMS; t++)
            if (ql_terms[t].family == QL_THIRD_ORDER) {
                lua_rawgeti(L, -1, ++place);
                model->value[t] = lua_tonumber(L, -1);
                lua_pop(L, 1);
            }

    model->planes = ql_planes_field(L, 1);
    for (int n = 0; n < model->planes.neighbour_count; n++) {
        lua_rawgeti(L, -1, n + 1);
        model->neighbours[n] =
            (ql_neighbour){ql_number_field(L, -1, "north"), ql_number_field(L, -1, "east"),
                           ql_number_field(L, -1, "einstein_radius"), ql_number_field(L, -1, "axis_ratio"),
                           ql_number_field(L, -1, "position_angle")};
        lua_pop(L, 1);
    }
}

/* term_table(): the name, family, order, phase and dimension of each term that has a prior. */
static int term_table(lua_State *L) {
    static const char *const families[] = {"galaxy", "shear", "third_order"}, *const phases[] = {"cos", "sin"};
    lua_createtable(L, QL_TERM_monopole, 0);
    for (int t = 0; t < QL_TERM_monopole; t++) {
        lua_createtable(L, 0, 5);
        lua_pushstring(L, ql_terms[t].name);
        lua_setfield(L, -2, "name");
        lua_pushstring(L, families[ql_terms[t].family]);
        lua_setfield(L, -2, "family");
        lua_pushstring(L, phases[ql_terms[t].phase]);
        lua_setfield(L, -2, "phase");
        lua_pushinteger(L, ql_terms[t].order);
        lua_setfield(L, -2, "order");
        ql_set_number(L, "dimension", ql_term_dimension(&ql_terms[t]));
        lua_rawseti(L, -2, t + 1);
    }
    return 1;
}

/* term_gain(place in term_table, alpha). */
static int term_gain(lua_State *L) {
    size_t t = ql_check_count(L, 1) - 1;
    luaL_argcheck(L, t < QL_TERMS, 1, "no such term");
    lua_pushnumber(L, v_term_gain(&ql_terms[t], v_all(luaL_checknumber(L, 2)))[0]);
    return 1;
}

/* sincos(degrees): exact at the quadrants, and faster than Lua's. */
static int sine_and_cosine(lua_State *L) {
    double sine, cosine;
    ql_sincos(luaL_checknumber(L, 1) / 360, &sine, &cosine);
    lua_pushnumber(L, sine);
    lua_pushnumber(L, cosine);
    return 2;
}

static void push_images(lua_State *L, const ql_images *found) {
    /* The names are pushed once for all the images, for speed. */
    static const char *const fields[] = {"north", "east", "magnification", "fermat", "kind"};
    static const char *const kinds[] = {"minimum", "saddle", "maximum"};
    int names = lua_gettop(L) + 1;
    for (int k = 0; k < 5; k++)
        lua_pushstring(L, fields[k]);

    lua_createtable(L, found->count, 0);
    for (int i = 0; i < found->count; i++) {
        const ql_image *image = &found->image[i];
        const double values[] = {image->x, image->y, image->magnification, image->fermat};
        lua_createtable(L, 0, 5);
        for (int k = 0; k < 5; k++) {
            lua_pushvalue(L, names + k);
            if (k < 4)
                lua_pushnumber(L, values[k]);
            else
                lua_pushstring(L, kinds[image->kind]);
            lua_rawset(L, -3);
        }
        lua_rawseti(L, -2, i + 1);
    }
}

/* Gives nothing if there are too few. */
static int find_images(lua_State *L, const ql_model *model, double north, double east, lua_Integer fewest) {
    ql_images found;
    ql_status status = ql_images_find(model, north, east, &found);
    if (status != QL_OK || found.count < fewest)
        return ql_finish(L, status, 0);
    push_images(L, &found);
    return 1;
}

/* images(model, north, east, [fewest]), all from the galaxy's centre. */
static int images(lua_State *L) {
    double north = luaL_checknumber(L, 2), east = luaL_checknumber(L, 3);
    lua_Integer fewest = luaL_optinteger(L, 4, 0);
    ql_model model;
    check_model(L, &model);
    return find_images(L, &model, north, east, fewest);
}

/* ellipse_images(alpha, Einstein radius, axis ratio, angle, the shear's strength and angle, north, east). */
static int ellipse_images(lua_State *L) {
    double terms[QL_SHAPE_SIZE];
    ql_model model;
    model.alpha = luaL_checknumber(L, 1);
    model.shape = (ql_shape){terms, check_ellipse(L, terms), 2};
    memset(model.value, 0, sizeof model.value);
    set_shear(&model, luaL_checknumber(L, 5), luaL_checknumber(L, 6));
    model.planes.neighbour_count = 0;
    ql_planes_sort(&model.planes);
    return find_images(L, &model, luaL_checknumber(L, 7), luaL_checknumber(L, 8), 0);
}

/* potential(model, north, east): psi, the deflection north and east, the convergence, det A, and the Fermat
 * potential of that ray for its own source. */
static int potential(lua_State *L) {
    double north = luaL_checknumber(L, 2), east = luaL_checknumber(L, 3);
    ql_model model;
    v_lens lens;
    check_model(L, &model);
    ql_model_spread(&model, &lens);

    v_potential p = v_lens_at(&lens, v_all(north), v_all(east));
    const vreal results[] = {
        p.psi, p.x, p.y, 0.5 * (p.xx + p.yy), v_determinant(p), 0.5 * (p.x * p.x + p.y * p.y) - p.psi};
    for (int k = 0; k < 6; k++)
        lua_pushnumber(L, results[k][0]);
    return 6;
}

/* caustic_area(model): the area over which ql.infer spreads a quad's source. */
static int caustic_area(lua_State *L) {
    ql_model model;
    v_lens lens;
    check_model(L, &model);
    ql_model_spread(&model, &lens);
    lua_pushnumber(L, v_caustic_area(&lens, v_all(ql_model_einstein_radius(&model)))[0]);
    return 1;
}

const luaL_Reg ql_bind_model[] = {{"shape_ellipse", ellipse},
                                  {"shape_boxy", boxy},
                                  {"shape_interpolate", interpolate},
                                  {"images", images},
                                  {"sincos", sine_and_cosine},
                                  {"potential", potential},
                                  {"caustic_area", caustic_area},
                                  {"term_table", term_table},
                                  {"term_gain", term_gain},
                                  {"ellipse_images", ellipse_images},
                                  {NULL, NULL}};
