-- A posterior cut down to what ql.joint needs.
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local likelihood = require "quadlens.population.likelihood"
local samples = require "quadlens.samples.samples"

local reduced = {}

local WHERE, QUANTILES = "samples:reduce", 100

-- How many numbers each layout has. The second adds those of shear_alignment at the end, which may all be zero.
local SIZES = { 412, [likelihood.VERSION] = core.likelihood_size() }

---@param numbers userdata
---@return number[] without the zeros at the end, which are most of a marginal likelihood
local function pack(numbers)
  local last, list = #numbers, {}
  while numbers[last] == 0 do last = last - 1 end
  for k = 1, last do list[k] = numbers[k] end
  return list
end

---@class ql.Samples
local Samples = samples.methods

---What ql.joint needs of a posterior, in about 20 kB. It gives the same joint result with any options, and can be
---saved, loaded and returned from ql.map. Its rows are only 100 quantiles of H0, for a rough look.
---@return ql.Samples
function Samples:reduce()
  local s = samples.type:state(self)
  if s.meta.kind == "reduced" or s.meta.kind == "published" then return self end
  if s.meta.kind ~= "posterior" then check.fail("%s: only the samples of ql.infer can be reduced", WHERE) end
  local where = ("%s: %s"):format(WHERE, s.meta.name)

  local meta = {}
  for key, value in next, s.meta do meta[key] = value end
  meta.kind, meta.cuts, meta.reweighted, meta.derived, meta.independence = "reduced", nil, nil, nil, nil

  -- A failed run must not end a survey here: ql.joint refuses the lens, unless it is left out.
  local failed = s.meta.diagnostics.poor_fit or s.meta.diagnostics.ess < likelihood.FEWEST_SAMPLES
  if failed and self:ess() < likelihood.FEWEST_SAMPLES then
    return samples.type:wrap(samples.state({ "H0", "weight" }, { H0 = core.vector(0) }, meta))
  end

  local fitted = likelihood.fit {
    likelihood.input(s, "marginal", where, true), likelihood.input(s, "full", where, true),
  }
  meta.reduced = likelihood.digest(s)
  meta.reduced.version, meta.reduced.size = likelihood.VERSION, #fitted[2]
  meta.reduced.marginal, meta.reduced.full = pack(fitted[1]), pack(fitted[2])
  local H0 = core.even_quantiles(s.stored.H0, s.stored.weight, QUANTILES)
  return samples.type:wrap(samples.state({ "H0", "h", "D_dt", "weight" }, { H0 = H0 }, meta))
end

---@param meta table of a posterior, whole or reduced
---@return boolean
function reduced.knows_alignment(meta)
  return not (type(meta.reduced) == "table" and meta.reduced.version == 1)
end

---@param s table of a reduced posterior, which may come from a file
---@param detail "marginal"|"conditional"|"full"
---@param where string
---@return userdata likelihood, Digest digest
function reduced.unpack(s, detail, where)
  if s.meta.cuts or s.meta.reweighted then
    check.fail("%s was cut or reweighted after it was reduced, which has no effect; do that before :reduce()", where)
  end
  local stored = s.meta.reduced or likelihood.rows(s, where)
  if type(stored) ~= "table" or not stored.size or stored.size ~= SIZES[stored.version] then
    check.fail("%s was reduced by a later release of quadlens, or is damaged; reduce its posterior again",
      where)
  end

  local list, least = stored.full, SIZES[1]
  if detail == "marginal" then list, least = stored.marginal, 1 end
  local numbers = type(list) == "table" and #list >= least and #list <= stored.size and core.likelihood_from_list(list)
  if not numbers or type(stored.H0) ~= "table" then
    check.fail("%s: its likelihood is damaged; reduce its posterior again", where)
  end
  return numbers, stored
end

return reduced
