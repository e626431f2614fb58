-- What the places of a double's images say about its slope (equation 7 of docs/population.md).
local members = require "quadlens.population.members"
local model = require "quadlens.lens.model"
local sky = require "quadlens.base.sky"

local doubles = {}

local STEP = 0.1 -- in ln(slope - 1)
-- Closer in, a shallow sphere makes no saddle at all; farther out, the pull no longer changes.
local LEAST_RATIO, MOST_RATIO = 0.1, 0.95

---@param state table of a lens
---@param slope number
---@return number d ln(chance of its ratio) / d ln(slope - 1), but for a term that all doubles share
local function pull(state, slope)
  local images = sky.polar_images(state)
  local ratio = images[1].radius / images[2].radius
  ratio = math.max(LEAST_RATIO, math.min(MOST_RATIO, ratio, 1 / ratio))

  local function chance(side)
    local there = 1 + (math.max(1.9, math.min(2.6, slope)) - 1) * math.exp(side * STEP)
    return model.source_of_double(ratio, there) ^ 2 - model.source_of_double(1.001 * ratio, there) ^ 2
  end
  return math.log(chance(1) / chance(-1)) / (2 * STEP)
end

---Steep galaxies make the more lopsided doubles. Which of those a survey finds is unknown, so each double is judged
---against the others alone, and together they say nothing of the mean slope.
---@param list Member[] whose inputs receive a `slope_pull`
---@param slope number the population's reference slope
function doubles.pull_slopes(list, slope)
  local assumed = members.select(list, function(member) return member.is_double and member.input.slope_assumed end)
  local pulls, mean = {}, 0
  for k, member in ipairs(assumed) do
    pulls[k] = pull(member.state.meta.lens, slope)
    mean = mean + pulls[k] / #assumed
  end
  for k, member in ipairs(assumed) do member.input.slope_pull = pulls[k] - mean end
end

return doubles
