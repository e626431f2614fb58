-- Where the marks of an axis go, and which of them have room for a label.
local tics = {}

local DIGIT_WIDTH, DIGIT_HEIGHT = 0.0075, 0.01 -- inches for each point of the font's size

---@param rough number
---@return number step 1, 2 or 5 times a power of ten
---@return string number the format of its multiples
function tics.round_step(rough)
  local decade = 10 ^ math.floor(math.log(rough, 10))
  local step = decade * (rough / decade <= 1.2 and 1 or rough / decade <= 2.4 and 2 or rough / decade <= 6 and 5 or 10)
  local decimals = math.max(0, -math.floor(math.log(step, 10) + 1e-9))
  return step, (decimals > 6 or step > 1e6) and "%g" or ("%%.%df"):format(decimals)
end

---@class Tics
---@field list string as gnuplot takes it
---@field number string the format
---@field labels integer how many have one
---@field widest number inches

---@param axis { low: number, high: number, inches: number, points: number, crosswise: boolean? }
---@param rough number the step
---@return Tics
local function at_step(axis, rough)
  local step, number = tics.round_step(rough)
  local placed, list, free = { number = number, labels = 0, widest = 0 }, {}, 0
  local first = math.ceil(axis.low / step)
  for k = 0, math.floor(axis.high / step) - first do
    local value = (first + k) * step
    local at = axis.inches * (value - axis.low) / (axis.high - axis.low)
    local width = DIGIT_WIDTH * axis.points * #number:format(value)
    local half = (axis.crosswise and DIGIT_HEIGHT * axis.points or width) / 2
    local fits = at - half >= free and at + half <= axis.inches
    list[k + 1] = ("%s%.17g"):format(fits and "" or '"" ', value)
    if fits then
      placed.labels, placed.widest = placed.labels + 1, math.max(placed.widest, width)
      free = at + half + DIGIT_WIDTH * axis.points
    end
  end
  placed.list = table.concat(list, ", ")
  return placed
end

---About `count` marks for a rising axis with a panel beside it. Labels that would overhang or touch are left out.
---@param axis table low, high, its length in inches, the font's points, and whether labels lie crosswise to it
---@param count number
---@return Tics with fewer than the two labels that a scale needs only if no finer step gives them
function tics.place(axis, count)
  local placed
  for finer = 0, 2 do
    placed = at_step(axis, (axis.high - axis.low) / count / 2 ^ finer)
    if placed.labels >= 2 then break end
  end
  return placed
end

local MOST_DECADES_FINELY_LABELLED = 2.6 -- across a column's width

---The marks of a logarithmic axis. A short one may hold a single power of ten, so 2 and 5 times those get labels too.
---@param low number
---@param high number
---@return string as gnuplot takes it
function tics.logarithmic(low, high)
  local list, is_short = {}, math.log(high / low, 10) <= MOST_DECADES_FINELY_LABELLED
  for power = math.floor(math.log(low, 10)), math.floor(math.log(high, 10)) do
    for digit = 1, 9 do
      local labelled = digit == 1 or is_short and (digit == 2 or digit == 5)
      list[#list + 1] = ("%de%d %d"):format(digit, power, labelled and 0 or 1)
    end
  end
  return table.concat(list, ", ")
end

return tics
