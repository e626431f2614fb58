-- What a posterior can do beyond other samples.
local check = require "quadlens.check"
local class = require "quadlens.class"
local columns = require "quadlens.columns"
local format = require "quadlens.format"
local model = require "quadlens.model"
local priors = require "quadlens.priors"
local samples = require "quadlens.samples"
local shapes = require "quadlens.shapes"

---@class ql.Samples
local Samples = samples.methods

---@class ql.Diagnostics
---@field warnings string[] the reasons not to believe the result
---@field ess number the effective sample size reached
---@field p_value? number of one lens's fit: the chance of a worse one, if the model and its priors are right
---@field chi2? number the smallest sum of squared, whitened departures from the data and the priors
---@field dof? integer its degrees of freedom
---@field poor_fit? boolean whether p_value is below 0.01
---@field draws? integer how many draws or steps were made
---@field r_hat? number for a joint result from chains: the worst split R-hat, which should be below 1.01
---@field converged? boolean for a joint result: whether R-hat and the effective size met their targets
---@field excluded? string[] for a joint result: the lenses left out as poor fits

local diagnostics = class.record("diagnostics", function(d)
  local lines = { d.p_value and ("fit: p = %.3g (chi2 = %.1f for %d degrees of freedom)"):format(d.p_value,
    d.chi2, d.dof)
    or d.r_hat and ("chains: R-hat = %.3f after %d steps, %s"):format(d.r_hat, d.draws, d.converged and "converged"
    or "NOT converged")
    or "computed on a grid, with no chain" }
  for _, warning in ipairs(d.warnings) do lines[#lines + 1] = format.wrap(warning, "warning: ") end
  return table.concat(lines, "\n")
end)

---Whether to believe the result of ql.infer or ql.joint.
---@return ql.Diagnostics
function Samples:diagnostics()
  return diagnostics(class.copy(samples.type:state(self).meta.diagnostics)
    or check.fail("samples:diagnostics: only the results of ql.infer and ql.joint have diagnostics"))
end

---The priors that ql.infer or ql.joint used, by the name of the quantity.
---@return table<string, number|ql.Prior>
function Samples:priors()
  local result = {}
  for name, data in pairs(samples.type:state(self).meta.priors or {}) do result[name] = priors.public(data) end
  return result
end

---@param s table a posterior's state
---@param row table<string, number> its stored columns, at least
---@return ql.Model
local function model_of(s, row)
  local alpha, series, third_order, neighbours = row.alpha, { cos = {}, sin = {} }, {}, {}
  series.constant = row.einstein_radius ^ (2 - alpha) / alpha
  for m = 2, 8 do
    local gain = series.constant * alpha ^ 2 / (alpha ^ 2 - m * m)
    series.cos[m], series.sin[m] = gain * row["m" .. m .. "_cos"], gain * row["m" .. m .. "_sin"]
  end
  for k, name in ipairs(columns.THIRD_ORDER) do third_order[k] = row[name] end
  for n, at in ipairs(s.meta.neighbours) do
    neighbours[n] = { name = at.name, east = at.east, north = at.north, einstein_radius = row["neighbour_" .. n] }
  end
  local source = { east = row.source_east, north = row.source_north }
  local shear = { strength = math.sqrt(row.shear_cos ^ 2 + row.shear_sin ^ 2),
    angle = math.deg(math.atan(row.shear_sin, row.shear_cos)) / 2 % 180 }
  return model.new {
    alpha = alpha, shape = shapes.public.fourier(series), shear = shear,
    third_order = third_order, neighbours = neighbours, centre = { east = row.galaxy_east, north = row.galaxy_north },
    source = source,
  }
end

---One sample of ql.infer as a forward model. Its :images() are the observed ones, within their errors.
---The model leaves out the mass sheet: its delays are tau100 (1 - kappa_ext) / h times its Fermat differences.
---@param index integer the row, from 1
---@return ql.Model model
---@return { east: number, north: number } source
function Samples:model(index)
  local s = samples.type:state(self)
  if s.meta.kind ~= "posterior" then check.fail("samples:model: only the samples of ql.infer fix a whole model") end
  local result = model_of(s, samples.row(s, index, "samples:model"))
  return result, result.source
end

return { model_of = model_of }
