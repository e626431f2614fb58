-- What this run has used: seeds, catalogue entries and methods. ql.cite and the manifest of a record read it.
local check = require "quadlens.support.check"
local core = require "quadlens.core"

local provenance = {
  DEFAULT_SEED = 2002,
  used = { seeds = {}, catalog = {}, methods = {} },
  shifts = { samplers = 0, mocks = 0 }, -- added to the seeds, by --reseed, --scatter and --replay
}

local MAKES_MOCKS = { ["ql.simulate"] = true, ["ql.survey"] = true }
-- Apart by more than the sub-streams that the core adds to them.
local PURPOSES = { solve = 1000, infer = 2000, joint = 3000, simulate = 4000, survey = 5000 }

---@param kind "seeds"|"catalog"|"methods"
---@param item string|integer
function provenance.note(kind, item)
  provenance.used[kind][item] = true
end

---@param kind "seeds"|"catalog"|"methods"
---@return (string|integer)[] sorted
function provenance.list(kind)
  local items = {}
  for item in pairs(provenance.used[kind]) do items[#items + 1] = item end
  return items
end

---Adds what another rank has used.
---@param used table
function provenance.merge(used)
  for kind, items in pairs(used) do
    for item in pairs(items) do provenance.note(kind, item) end
  end
end

---Checks a seed option, and gives the seed to use.
---@param value any
---@param where string
---@return integer
function provenance.seed(value, where)
  local seed = check.integer(value, where .. ": seed", { default = provenance.DEFAULT_SEED })
    + provenance.shifts[MAKES_MOCKS[where] and "mocks" or "samplers"]
  provenance.note("seeds", seed)
  return seed
end

---The key of a stream of random numbers.
---@param seed integer
---@param subject string what is drawn for
---@param purpose "solve"|"infer"|"joint"|"simulate"|"survey"
---@return integer[]
function provenance.stream(seed, subject, purpose)
  return { seed, (("<i8"):unpack(core.sha256(subject))), PURPOSES[purpose] }
end

---Draws one number after another from a stream.
---@param stream integer[]
---@return { uniform: fun(): number, normal: fun(): number, skip: fun(count: integer) }
function provenance.generator(stream)
  return core.generator { stream = stream }
end

---@param bytes string
---@return string SHA-256, in hexadecimal
function provenance.digest(bytes)
  return ("%02x"):rep(32):format(core.sha256(bytes):byte(1, 32))
end

return provenance
