-- Every built-in column: its symbol, unit, limits and meaning. Figures, saved files, help "columns" and
-- docs/columns.md are all made from this table.
local check = require "quadlens.support.check"

local glossary = {}

---@class Term
---@field name string in which <image> stands for an image's label, and <n> for a number
---@field meaning? string
---@field symbol? string TeX, with # for the label or number; plot/typeset.lua says how much of TeX
---@field unit? string in a form that both FITS and astropy read
---@field low? number the least that it can be
---@field high? number the most
---@field period? number of an angle
---@field derived? boolean whether it follows from other columns, and so has no prior of its own
---@field from? { [1]: string, [2]: number, [3]: number } the column, scale and offset that it is a linear function of
---@field r_ani? string its symbol when the anisotropy is Osipkov and Merritt's radius
---@field index? string the label or number, in a term that glossary.find gives

---@param name string
---@param symbol string
---@param meaning string
---@param facts? table the other fields
---@return Term
local function sampled(name, symbol, meaning, facts)
  local term = facts or {}
  term.name, term.symbol, term.meaning = name, symbol, meaning
  return term
end

---@param name string
---@param symbol string
---@param meaning string
---@param facts? table
---@return Term
local function derived(name, symbol, meaning, facts)
  local term = sampled(name, symbol, meaning, facts)
  term.derived = true
  return term
end

---@type { title: string, [integer]: Term }[]
glossary.SECTIONS = {
  {
    title = "Every result",
    sampled("weight", [[{\rm weight}]], "the row's weight, which every statistic must use", { low = 0 }),
  },
  {
    title = "Distances",
    sampled("H0", [[H_0]], "the Hubble constant", { unit = "km s-1 Mpc-1", low = 0 }),
    derived("h", [[h]], "H0 / 100", { low = 0, from = { "H0", 0.01, 0 } }),
    derived("D_dt", [[D_{\Delta t}]], "the time-delay distance", { unit = "Mpc", low = 0 }),
    derived("D_d", [[D_{\rm d}]], "the lens's angular diameter distance, with `radial`", { unit = "Mpc", low = 0 }),
    sampled("z_lens", [[z_{\rm d}]], "the lens's redshift, if it has a prior", { low = 0 }),
  },
  {
    title = "The galaxy",
    sampled("slope", [[{\rm slope}\ \gamma']], "the slope of the 3D density; 2 is isothermal", { low = 1, high = 3 }),
    derived("alpha", [[\alpha]], "the potential's power of r, 3 - slope",
      { low = 0, high = 2, from = { "slope", -1, 3 } }),
    sampled("einstein_radius", [[\theta_{\rm E}]], "the Einstein radius of its circular part",
      { unit = "arcsec", low = 0 }),
    derived("ellipse_einstein_radius", [[\theta_{\rm E,ell}]], "the Einstein radius as ql.shapes.ellipse means it",
      { unit = "arcsec", low = 0 }),
    derived("axis_ratio", [[{\rm axis\ ratio}\ q]], "b / a of the ellipse with the same quadrupole",
      { low = 0, high = 1 }),
    derived("ellipticity", [[1 - q]], "1 - axis_ratio", { low = 0, high = 1, from = { "axis_ratio", -1, 1 } }),
    derived("ellipticity_angle", [[\phi_{q}]], "the direction of the major axis", { unit = "deg", period = 180 }),
    sampled("m<n>_cos", [[c_{#}]], "the coefficient of cos nθ in the density over its mean, for n = 2 to 8"),
    sampled("m<n>_sin", [[s_{#}]], "the coefficient of sin nθ"),
    sampled("galaxy_east", [[{\rm galaxy\ east}]], "its true centre", { unit = "arcsec" }),
    sampled("galaxy_north", [[{\rm galaxy\ north}]], "its true centre", { unit = "arcsec" }),
  },
  {
    title = "Its radial profile, with the option `radial` or `kinematics`",
    sampled("mass_sheet", [[\lambda_{\rm int}]], "the factor on a power law's H0; in a joint result, its mean",
      { low = 0 }),
    derived("kappa_E", [[\kappa_{\rm E}]], "the convergence at the Einstein radius", { high = 1 }),
    derived("convergence_<n>", [[\kappa_{#}]], "the convergence at 2^(n - 5) median Einstein radii, for n = 1 to 8"),
    sampled("anisotropy", [[\beta_{\rm ani}]], "the stars' constant beta, or r_ani / r_eff if that was given a prior",
      { r_ani = [[r_{\rm ani}/r_{\rm eff}]] }),
    derived("sigma_v_<n>", [[\sigma_{v,#}]], "the velocity dispersion that the model gives in aperture n",
      { unit = "km s-1", low = 0 }),
    sampled("dark_fraction", [[f_{\rm DM}]], "the halo's share of the projected mass within the Einstein radius",
      { low = 0, high = 1 }),
    sampled("mass_to_light_gradient", [[\eta_{M/L}]], "the stars' mass to light falls as r to the minus this"),
    sampled("halo_cusp", [[\gamma_{\rm DM}]], "the halo's inner slope", { low = 0 }),
    sampled("halo_radius", [[r_{\rm halo}/r_{\rm eff}]], "the halo's scale radius, in r_eff", { low = 0 }),
    derived("radial_score", [[{\rm radial\ score}]], "the profile's normal score along what raises mass_sheet"),
    derived("inner_score", [[{\rm inner\ score}]], "its score along what raises only the central density"),
  },
  {
    title = "Its surroundings",
    sampled("kappa_ext", [[\kappa_{\rm ext}]], "the external convergence", { high = 1 }),
    derived("shear", [[{\rm shear}\ \gamma_{\rm ext}]], "the reduced external shear", { low = 0, high = 1 }),
    derived("shear_angle", [[\phi_{\rm ext}]], "the direction of the mass that causes it",
      { unit = "deg", period = 180 }),
    sampled("shear_cos", [[\gamma_{\rm cos}]], "shear cos(2 shear_angle)"),
    sampled("shear_sin", [[\gamma_{\rm sin}]], "shear sin(2 shear_angle)"),
    sampled("third_order_cos<n>", [[t_{{\rm cos}#}]], "the potential's coefficient of r³ cos nθ, for n = 1 and 3",
      { unit = "arcsec-1" }),
    sampled("third_order_sin<n>", [[t_{{\rm sin}#}]], "the coefficient of r³ sin nθ", { unit = "arcsec-1" }),
    sampled("neighbour_<n>", [[\theta_{{\rm E},#}]], "the Einstein radius of neighbour n",
      { unit = "arcsec", low = 0 }),
    sampled("neighbour_<n>_east", [[{\rm east}_{#}]], "its position, if that has an error", { unit = "arcsec" }),
    sampled("neighbour_<n>_north", [[{\rm north}_{#}]], "its position, if that has an error",
      { unit = "arcsec" }),
    sampled("neighbour_<n>_axis_ratio", [[q_{#}]], "its b / a, if that has a prior", { low = 0, high = 1 }),
    sampled("neighbour_<n>_position_angle", [[\phi_{#}]], "the direction of its major axis, if that is free",
      { unit = "deg", period = 180 }),
  },
  {
    title = "The source",
    sampled("source_east", [[{\rm source\ east}]], "its position, in the lens's frame", { unit = "arcsec" }),
    sampled("source_north", [[{\rm source\ north}]], "its position, in the lens's frame", { unit = "arcsec" }),
    derived("source_r", [[r_{\rm s}]], "its distance from the galaxy", { unit = "arcsec", low = 0 }),
    derived("source_angle", [[\theta_{\rm s}]], "its direction from the galaxy", { unit = "deg", period = 360 }),
  },
  {
    title = "Each image",
    sampled("east_<image>", [[{\rm east}_{\rm #}]], "its true position", { unit = "arcsec" }),
    sampled("north_<image>", [[{\rm north}_{\rm #}]], "its true position", { unit = "arcsec" }),
    derived("delay_<image>", [[\Delta t_{\rm #}]], "the model's delay after the first image to arrive", { unit = "d" }),
    derived("magnification_<image>", [[\mu_{\rm #}]],
      "negative for a saddle; the true one is this / ((1 - kappa_ext) mass_sheet)²"),
    derived("flux_ratio_<image>", [[f_{\rm #}/f_{1}]], "in a prediction, its flux over that of the first to arrive",
      { low = 0 }),
    derived("arrival_<image>", [[{\rm arrival}_{\rm #}]], "in a prediction, its place in the order of arrival",
      { low = 1 }),
    derived("psi_<image>", [[\psi_{\rm #}]], "the lensing potential there", { unit = "arcsec2" }),
    derived("F_<image>", [[F_{\rm #}]], "the potential's angular shape there"),
    derived("f1_<image>", [[f_{1,{\rm #}}]], "F' / F"),
    derived("eta_<image>", [[\eta_{\rm #}]], "alpha / f1"),
    derived("smallest_F", [[F_{\rm min}]], "the least F of the images"),
    derived("lens_residual", [[{\rm residual}]], "the largest error left in the lens equations",
      { unit = "arcsec", low = 0 }),
  },
  {
    title = "A joint result: each is an option of ql.joint",
    sampled("Om", [[\Omega_{\rm m}]], "the density of matter", { low = 0 }),
    sampled("Ok", [[\Omega_{k}]], "the curvature"),
    sampled("w0", [[w_0]], "dark energy's equation of state today"),
    sampled("wa", [[w_{a}]], "its change: w = w0 + wa (1 - a)"),
    sampled("slope_mean", [[\langle\gamma'\rangle]], "the mean slope", { low = 1, high = 3 }),
    sampled("slope_scatter", [[\sigma(\gamma')]], "the slope's standard deviation from lens to lens", { low = 0 }),
    sampled("mass_sheet_scatter", [[\sigma(\lambda_{\rm int})]], "the standard deviation of mass_sheet", { low = 0 }),
    sampled("mass_sheet_trend", [[\alpha_{\lambda}]], "the change of mass_sheet with r_eff / einstein_radius"),
    sampled("radial_shift", [[\Delta{\rm ln}\ \lambda]], "a shift of the prior of ln(mass_sheet) that all share"),
    sampled("radial_residual", [[\Delta{\rm ln}\ \lambda_{\rm res}]],
      "a shift that the dispersions see and H0 does not"),
    sampled("inner_shift", [[{\rm inner\ shift}]], "a shift of the prior of inner_score that all share"),
    sampled("anisotropy_mean", [[\langle\beta_{\rm ani}\rangle]], "the mean anisotropy",
      { r_ani = [[\langle r_{\rm ani}/r_{\rm eff}\rangle]] }),
    sampled("anisotropy_scatter", [[\sigma(\beta_{\rm ani})]],
      "its standard deviation; for r_ani, as a fraction of the mean",
      { low = 0, r_ani = [[\sigma(r_{\rm ani})/r_{\rm ani}]] }),
    sampled("sigma_v_systematic", [[\sigma_{\rm sys}/\sigma_{v}]], "a fractional error of published dispersions",
      { low = 0 }),
    sampled("ellipticity_width", [[\sigma_{m=2}]], "the width of each component of quads' quadrupoles", { low = 0 }),
    sampled("shear_width", [[\sigma_{\rm shear}]], "the width of each component of their shears", { low = 0 }),
    sampled("multipole_scale", [[A_{m>2}]], "a factor on the widths of their orders 3 to 8 and third_order",
      { low = 0 }),
    sampled("ellipticity_width_doubles", [[\sigma_{m=2,{\rm dbl}}]], "ellipticity_width for doubles", { low = 0 }),
    sampled("shear_width_doubles", [[\sigma_{\rm shear,dbl}]], "shear_width for doubles", { low = 0 }),
    sampled("multipole_scale_doubles", [[A_{m>2,{\rm dbl}}]], "multipole_scale for doubles", { low = 0 }),
    sampled("shear_alignment", [[\rho_{\rm shear}]], "the correlation of quads' shears with their quadrupoles",
      { low = -1, high = 1 }),
  },
}

local by_name, families = {}, {}
for _, section in ipairs(glossary.SECTIONS) do
  for _, term in ipairs(section) do
    local pattern, blanks = term.name:gsub("<%a+>", { ["<n>"] = "(%d+)", ["<image>"] = "(.+)" })
    if blanks == 0 then
      by_name[term.name] = term
    else
      families[#families + 1] = { term = term, pattern = "^" .. pattern .. "$", of_image = term.name:find("<image>") }
    end
  end
end

---@param term Term
---@param changes table
---@return Term
local function changed(term, changes)
  for field, value in next, term do changes[field] = changes[field] or value end
  return changes
end

---@param name string a column's
---@param labels? string[] of the lens's images
---@param anisotropy_model? string
---@return Term? nothing if it is not built in
function glossary.find(name, labels, anisotropy_model)
  local term = by_name[name]
  if term then return anisotropy_model == "osipkov_merritt" and changed(term, { symbol = term.r_ani }) or term end

  for _, family in ipairs(families) do
    local index = name:match(family.pattern)
    if index and (not family.of_image or check.position(labels or {}, index)) then
      return changed(family.term, { name = name, index = index })
    end
  end
end

return glossary
