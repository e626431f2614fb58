-- Many lenses together: joint and hierarchical H0.
local assembly = require "quadlens.population.assembly"
local blinding = require "quadlens.base.blinding"
local budget = require "quadlens.population.budget"
local check = require "quadlens.support.check"
local correlated = require "quadlens.population.correlated"
local layout = require "quadlens.population.layout"
local members = require "quadlens.population.members"
local notices = require "quadlens.support.notices"
local parameters = require "quadlens.population.parameters"
local provenance = require "quadlens.support.provenance"
local resources = require "quadlens.support.resources"
local review = require "quadlens.population.review"
local samples = require "quadlens.samples.samples"
local sampling = require "quadlens.population.sampling"
local scatter = require "quadlens.population.scatter"

local WHERE, BYTES_PER_SAMPLE = "ql.joint", 1000

---@class ql.JointOptions
---@field population? "fixed"|"free" "free" fits all that these lenses could share but the cosmology, with wide priors,
---except what another option sets; by default they share only H0
---@field seed? integer default 2002
---@field ess? number effective samples; default 20000 on the grid, 4000 from chains
---@field H0? number|ql.Prior default: uniform over the range that every lens's own prior covers
---@field slope_mean? number|ql.Prior of a normal population of slopes; default 2.08 if slope_scatter is given
---@field slope_scatter? number|ql.Prior its standard deviation; default ql.uniform(0, 0.3) if slope_mean is given
---@field slopes? "auto"|"measured"|"assumed" the population multiplies a measured slope and replaces an assumed one.
---With "auto", a lens's own `slope` is measured, and one given to ql.infer as an option is assumed
---@field ellipticity_width? number|ql.Prior of each component of m = 2, as ql.infer's multipoles[2]; default: each
---lens keeps its own
---@field shear_width? number|ql.Prior of each component of the shear; likewise
---@field multipole_scale? number|ql.Prior a factor on the lenses' own widths of m = 3 to 8 and of third_order
---@field ellipticity_width_doubles? number|ql.Prior doubles have their own widths; default: the same prior as quads
---@field shear_width_doubles? number|ql.Prior likewise
---@field multipole_scale_doubles? number|ql.Prior likewise
---@field shear_alignment? number|ql.Prior of quads: the correlation of the shear with m = 2, positive if they tend to
---add; default 0
---@field mass_sheet? number|ql.Prior the mean internal mass-sheet factor of power laws (hierArc's lambda_mst), which
---multiplies H0; default 1
---@field mass_sheet_scatter? number|ql.Prior its standard deviation from lens to lens; default 0
---@field mass_sheet_trend? number|ql.Prior its change with r_eff / theta_E - 1; default 0
---@field radial_shift? number|ql.Prior for lenses with a free profile, or stars and a halo: a shift of the prior of
---ln(mass_sheet) that all share; default 0
---@field radial_residual? number|ql.Prior a further shift that their dispersions see, and H0 does not; default 0
---@field inner_shift? number|ql.Prior for the same lenses: the mean of their inner_score, which steepens the centre;
---default 0
---@field anisotropy_mean? number|ql.Prior|table of a normal population: a constant beta, or { r_ani = } in r_eff;
---default: each lens keeps its own prior
---@field anisotropy_scatter? number|ql.Prior its standard deviation, for r_ani as a fraction of the mean; default 0
---@field sigma_v_systematic? number|ql.Prior a fractional error of the published dispersions marked `systematic`
---@field Om? number|ql.Prior default: that of the posteriors
---@field w0? number|ql.Prior likewise
---@field wa? number|ql.Prior likewise
---@field Ok? number|ql.Prior the curvature 1 - Om - Ode; likewise
---@field prior? ql.Samples a chain whose columns (H0, Om, w0, ...) are one correlated prior
---@field cosmology? ql.Cosmology needed only if every input is from ql.published
---@field poor_fits? "include"|"exclude" what to do with lenses that ql.infer flagged; either way a warning names them
---@field blind? string a key that blinds the result of unblinded inputs; blinded inputs pass their own on
---@field quiet? boolean keep warnings off stderr; they stay in :diagnostics()
local OPTIONS = { "population", "seed", "ess", "slopes", "prior", "cosmology", "poor_fits", "blind", "quiet",
  table.unpack(layout.JOINT_STORED) }

---@param list Member[]
---@param action "include"|"exclude"
---@param warn function
---@return Member[] kept, string[] excluded
local function handle_poor_fits(list, action, warn)
  local kept, poor = {}, {}
  for _, member in ipairs(list) do
    if member.poor_fit then poor[#poor + 1] = member.name end
    if not member.poor_fit or action == "include" then kept[#kept + 1] = member end
  end
  if #kept == 0 then check.fail("%s: every lens is a poor fit, so excluding them leaves the list empty", WHERE) end
  if #poor > 0 then
    warn(action == "include"
      and 'included although flagged as a poor fit: %s; poor_fits = "exclude" leaves such lenses out'
      or "excluded as a poor fit: %s", review.name_some(poor))
  end
  return kept, action == "exclude" and poor or {}
end

---@param list Member[]
---@param key any the option `blind`
---@return string? the token of the result
local function blinding_of(list, key)
  local inherited, asked = blinding.shared(list, WHERE), blinding.token(key, WHERE)
  if inherited and asked and asked ~= inherited then
    check.fail("%s: the inputs are blinded with a different key", WHERE)
  end
  return inherited or asked
end

---@param run Run
---@param wanted number
---@param warn function
---@return table the diagnostics of the sampling
local function convergence(run, wanted, warn)
  local converged = run.ess >= wanted and (run.r_hat or 1) < sampling.GOOD_R_HAT
  if not converged then
    warn("the chains have not converged: R-hat is %.3f, with %.0f of %.0f effective samples",
      run.r_hat, run.ess, wanted)
  end
  return { ess = run.ess, r_hat = run.r_hat, draws = run.steps, evaluations = run.evaluations, converged = converged }
end

---@param plan Plan
---@param run Run
---@param meta table receives the priors, by their columns' names
---@return table the state of the samples
local function collect(plan, run, meta)
  local names, stored = { "h" }, {}
  meta.priors, meta.anisotropy_model = {}, plan.chosen.anisotropy_mean and plan.anisotropy_model
  for _, parameter in ipairs(layout.JOINT_STORED) do
    local name = plan.shown[parameter] or parameter
    if plan.chosen[parameter] then
      names[#names + 1], stored[name], meta.priors[name] = name, run.by_name[parameter], plan.chosen[parameter]
    end
  end
  names[#names + 1] = "weight"
  return samples.state(names, stored, meta)
end

---The posterior of H0 from several lenses, with each lens's own H0 prior divided out. By default the lenses share
---nothing else, and a warning says if they do not scatter as their priors say. `population = "free"` fits what they
---share; each such parameter also has an option of its own, and becomes a column.
---@param posteriors ql.Samples[] from ql.infer, samples:reduce, ql.load or ql.published
---@param options? ql.JointOptions
---@return ql.Samples
local function joint(posteriors, options)
  options = check.options(options, WHERE, OPTIONS)
  local warnings = {}
  local function warn(template, ...) warnings[#warnings + 1] = WHERE .. ": " .. template:format(...) end
  local all, quiet = members.read(posteriors), check.boolean(options.quiet, WHERE .. ": quiet")
  local token = blinding_of(all, options.blind)
  local asked = options.ess ~= nil and check.number(options.ess, WHERE .. ": ess", { min = 100 }) or 0
  local meta = { kind = "joint", name = "joint", seed = provenance.seed(options.seed, WHERE),
    cosmology = members.cosmology(all, options.cosmology) }
  members.refuse_repeats(all, warn)
  local list, excluded = handle_poor_fits(all,
    check.choice(options.poor_fits, WHERE .. ": poor_fits", { "include", "exclude" }), warn)
  resources.require_memory(asked * BYTES_PER_SAMPLE, ("%s: ess = %g"):format(WHERE, asked), "lower ess")
  provenance.note("methods", "joint")

  local plan = parameters.plan(options, correlated.read(options.prior), list, warn)
  scatter.choose(list, plan)
  local settings = assembly.build(list, plan, meta)
  local wanted = asked > 0 and asked or settings.needs_chains and 4000 or 20000
  local run = sampling.run(settings, list, wanted)
  local checks = #list > 1 and sampling.leave_each_out(settings, list, run) or nil
  meta.lenses = review.lenses(list, checks, plan.chosen.H0, token)
  meta.assumptions = review.assumptions(list, plan, settings)

  review.tensions(meta.lenses, warn)
  if token then review.leaks(list, warn) end
  local tests = scatter.test(list, meta.lenses, plan, warn)
  review.unmeasured_slopes(list, plan, run.by_name.H0, warn)
  review.no_delays(list, warn)
  review.support(list, settings, run, warn)
  review.edges(plan.chosen.H0, run.by_name.H0, warn)
  correlated.warn_if_parted(options, warn)
  local rows_used = plan.rows and correlated.rows_used(plan.rows, run, warn) or math.huge

  meta.independence = math.min(run.ess, rows_used) / #run.by_name.H0
  local diagnostics = convergence(run, wanted, warn)
  diagnostics.warnings, diagnostics.excluded = warnings, excluded
  diagnostics.scatter, diagnostics.budget = tests, budget.measure(plan, run)
  meta.diagnostics = diagnostics
  for _, warning in ipairs(quiet and {} or warnings) do notices.warn(warning) end
  return samples.type:wrap(samples.blind(collect(plan, run, meta), token))
end

return joint
