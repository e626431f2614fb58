-- A lens's time delays: checking them, and turning them into sums over the images' arrival times.
local check = require "quadlens.support.check"
local covariances = require "quadlens.lens.covariance"
local notices = require "quadlens.support.notices"

local delays = {}

local MOST_DELAYS = 12
local COVARIANCE = { item = "delay", least_share = 1e-14 }

---@class ql.Delay
---@field from string|string[] an image's label, or those of a blend, which arrives at the mean time of its images
---@field to string|string[] likewise
---@field days number the arrival of `to` minus the arrival of `from`
---@field sigma? number its error in days; default 0, or from delay_covariance
local FIELDS = { "from", "to", "days", "sigma" }
local DAYS, ERROR = { min = -1e15, max = 1e15 }, { min = 0, max = 1e15 }
local plain_delay = check.plain_reader(FIELDS, { days = DAYS, sigma = ERROR })

---@param value string|string[]
---@return string[]
local function members(value)
  return type(value) == "table" and value or { value }
end

---@param value any
---@param where string
---@param labels string[]
---@param seen table<string, boolean>
---@return string|string[]
function delays.read_end(value, where, labels, seen)
  local copy = {}
  for i, label in ipairs(check.list(members(value), where, #labels)) do
    if not check.position(labels, label) then check.unknown(where, "image label", label, labels) end
    if seen[label] then check.fail("%s: the label '%s' is repeated within one delay", where, label) end
    seen[label], copy[i] = true, label
  end
  if #copy == 0 then
    check.fail("%s must be an image's label or a list of them, got %s", where, check.describe(value))
  end
  return #copy == 1 and copy[1] or copy
end

---@param value string|string[]
---@return string such as "A1+A2"
function delays.name(value)
  local sorted = table.move(members(value), 1, #members(value), 1, {})
  table.sort(sorted)
  return table.concat(sorted, "+")
end

---@param delay ql.Delay
---@return string
function delays.describe(delay)
  return delays.name(delay.from) .. " to " .. delays.name(delay.to)
end

---A delay between two images, if there is nothing wrong with it. Catalogues hold thousands.
---@param item any
---@param labels string[]
---@return ql.Delay?
local function if_plain(item, labels)
  local from, to, days, sigma = plain_delay(item)
  if days and sigma and from ~= to and check.position(labels, from) and check.position(labels, to) then
    return { from = from, to = to, days = days, sigma = sigma }
  end
end

---@param item any
---@param where string
---@param labels string[]
---@param implied? number the error that the covariance gives it
---@return ql.Delay
local function read_delay(item, where, labels, implied)
  local seen = {}
  item = check.options(item, where, FIELDS)
  local delay = {
    from = delays.read_end(item.from, where .. ".from", labels, seen),
    to = delays.read_end(item.to, where .. ".to", labels, seen),
    days = check.number(item.days, where .. ".days", DAYS),
    sigma = check.number(item.sigma, where .. ".sigma", { default = implied or 0, min = ERROR.min, max = ERROR.max }),
  }

  if implied and math.abs(delay.sigma - implied) > 0.05 * implied then
    notices.warn(("%s.sigma is %g, but delay_covariance makes it %g; the covariance is used")
      :format(where, item.sigma, implied))
    delay.sigma = implied
  end
  return delay
end

---@param list any
---@param covariance any
---@param labels string[]
---@param where string
---@return ql.Delay[], number[][]?
function delays.read(list, covariance, labels, where)
  local result = {}
  list = check.list(list or {}, where .. ": delays", MOST_DELAYS)
  covariance = covariance and covariances.read(covariance, where .. ": delay_covariance", #list, COVARIANCE)
  for i = 1, #list do
    result[i] = not covariance and if_plain(list[i], labels)
      or read_delay(list[i], ("%s: delays[%d]"):format(where, i), labels, covariance and math.sqrt(covariance[i][i]))
  end
  return result, covariance
end

---The covariance that suits changed delays: the same correlations, if the pairs are the same.
---@param old table a lens's state
---@param new table one with new delays and no covariance
---@return number[][]?
function delays.carry_covariance(old, new)
  local matrix = {}
  for i = 1, math.max(#old.delays, #new.delays) do
    local was, is = old.delays[i], new.delays[i]
    if not (was and is and delays.describe(was) == delays.describe(is) and is.sigma > 0) then
      notices.warn(("%s: the new delays are not the old pairs, so the old delay_covariance is dropped"):format(
        old.name))
      return nil
    end
  end
  for i, row in ipairs(old.delay_covariance) do
    matrix[i] = {}
    for j, value in ipairs(row) do
      matrix[i][j] = value * ((new.delays[i].sigma / old.delays[i].sigma) * (new.delays[j].sigma / old.delays[j].sigma))
    end
  end
  return matrix
end

---@param side string|string[] an end of a delay
---@param label string
---@return number
local function share_in(side, label)
  if type(side) == "string" then return side == label and 1.0 or 0 end
  return check.position(side, label) and 1 / #side or 0
end

---What each image's arrival time counts for in a delay.
---@param delay ql.Delay
---@param images { label: string }[]
---@return number[]
function delays.shares(delay, images)
  local shares = {}
  for i = 1, #images do shares[i] = share_in(delay.to, images[i].label) - share_in(delay.from, images[i].label) end
  return shares
end

---@param a number[]
---@param b number[]
---@return number
local function dot(a, b)
  local sum = 0
  for i = 1, #a do sum = sum + a[i] * b[i] end
  return sum
end

---Those delays that do not follow from earlier ones.
---@param list ql.Delay[]
---@param images { label: string }[]
---@return ql.Delay[] kept
---@return number[][] shares of each of those
function delays.independent(list, images)
  local kept, kept_shares, basis, norms = {}, {}, {}, {}
  for _, delay in ipairs(list) do
    local shares = delays.shares(delay, images)
    local rest = { table.unpack(shares) }
    for k, axis in ipairs(basis) do
      local along = dot(rest, axis) / norms[k]
      for i = 1, #rest do rest[i] = rest[i] - along * axis[i] end
    end

    local norm, k = dot(rest, rest), #kept + 1
    if norm > 1e-9 then kept[k], kept_shares[k], basis[k], norms[k] = delay, shares, rest, norm end
  end
  return kept, kept_shares
end

---The same information, with each delay counted from the earliest image that it is linked to, longest first.
---So the result does not depend on the reference image of the input.
---@param list ql.Delay[]
---@return ql.Delay[]
function delays.from_earliest(list)
  local nodes, order = {}, {}
  local function node(value)
    local name = delays.name(value)
    if not nodes[name] then
      nodes[name] = { value = value, time = 0, group = name }
      order[#order + 1] = nodes[name]
    end
    return nodes[name]
  end
  for _, delay in ipairs(list) do
    local from, to = node(delay.from), node(delay.to)
    local shift, moved = from.time + delay.days - to.time, to.group
    for _, other in ipairs(from.group ~= moved and order or {}) do
      if other.group == moved then other.time, other.group = other.time + shift, from.group end
    end
  end
  table.sort(order, function(a, b) return a.time < b.time end)
  local first, result = {}, {}
  for _, item in ipairs(order) do
    local start = first[item.group]
    if start then result[#result + 1] = { from = start.value, to = item.value, days = item.time - start.time } end
    first[item.group] = start or item
  end
  table.sort(result, function(a, b) return a.days > b.days end)
  return result
end

return delays
