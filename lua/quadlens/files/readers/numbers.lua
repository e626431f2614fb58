-- The one place where a cell becomes a number, with any error and unit that it holds.
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local text = require "quadlens.files.readers.text"
local units = require "quadlens.files.readers.units"

local numbers = {}

local UNMEASURED = text.set "- -- --- ... ? na n/a #n/a n.a. nan -nan none null <na>"
UNMEASURED[""], UNMEASURED[". . ."] = true, true
local LONGEST = 120

---@param cell string
---@return boolean whether it says that there is no value
function numbers.is_blank(cell)
  return UNMEASURED[cell] or #cell < LONGEST and UNMEASURED[text.plain(cell):lower()] or false
end

---One file must keep to a point or to a comma, since 1,338 might be either 1.338 or 1338.
---@param source Source
---@param mark? string
---@param word string
---@param line Place
local function note_decimal_mark(source, mark, word, line)
  local seen = source.decimal_lines
  if not mark or seen[mark] and not (mark == "," and seen["."]) then return end
  if not seen[mark == "." and "," or "."] then
    seen[mark] = line
    return
  end

  -- Commas that were already taken for decimal marks may have been misread.
  source.spoiled = mark == "."
  source:fail(line, "%s is ambiguous: %s has a decimal point and %s a comma; use one of them, "
    .. "and no thousands separators", check.describe(word), source.place(seen["."] or line),
    source.place(seen[","] or line))
end

---The decimal mark that more cells may have without anything to note.
---@param source Source
---@return "."|","|""
function numbers.settled_mark(source)
  local seen = source.decimal_lines
  return seen["."] and "." or seen[","] and "," or ""
end

---A plain decimal number, with a point or a comma.
---@param source Source
---@param word string
---@param line Place
---@param what string
---@param cell? string the whole cell, for messages
---@return number
function numbers.plain(source, word, line, what, cell)
  local value, plain = core.plain_number(word), word
  if not value and #word < 60 then
    plain = text.trim(text.plain(word)):gsub("^([+-]) ", "%1"):gsub("(%d)[dD]([+-]?%d)", "%1e%2")
    value = core.plain_number((plain:gsub(",", ".")))
  end
  if not value then source:fail(line, "%s must be a number, got %s", what, check.describe(cell or word)) end

  note_decimal_mark(source, plain:match("[.,]"), word, line)
  return value + 0.0
end

---The decimal that a 32-bit float was made from: 1.338, and not 1.33799994.
---@param value number
---@return number
function numbers.from_single(value)
  if value - value ~= 0 then return value end
  for digits = 6, 9 do
    local short = tonumber(("%." .. digits .. "g"):format(value)) + 0.0
    if math.abs(short) < 3e38 and ("f"):unpack(("f"):pack(short)) == value then return short end
  end
  return value
end

---@param word string
---@return string digits, string? unit which may stand after the number, or at its decimal point as in 1".338
local function split_unit(word)
  local whole, mark, rest = word:match('^([^"]*%d)("?%.?"?)(%d.*)$')
  if mark == '".' or mark == '."' then return whole .. "." .. rest:gsub('"%.', "."), '"' end
  whole, mark, rest = word:match("^([+-]?%d+)([sd])%.(%d.*)$")
  if whole then return whole .. "." .. rest, mark end

  local digits, suffix = word:match("^(.*[%d)}])([^%d)}]+)$")
  local unit = suffix and units.name(suffix)
  if unit and units.is_named(unit) then return digits, unit end
  return word
end

local NUMBER = "%d*[.,]?%d+"
local TWO_SIDES = "^(.-)[%^_(%[]*([+-])(" .. NUMBER .. ")[%^_/,;]*([+-])(" .. NUMBER .. ")[)%]]?$"

---@class Measurement
---@field value? number nothing where the cell holds only an error
---@field error? number
---@field unit? string of the value, where the cell names one
---@field error_unit? string

---Says that two errors became their mean, if they differ.
---@param source Source
---@param line Place
---@param what string
---@param first number
---@param second number
---@return number
function numbers.mean_error(source, line, what, first, second)
  if first ~= second then source:caveat(line, "%s has unequal errors up and down; their mean is used", what) end
  return (first + second) / 2
end

---The forms without a plus-or-minus: 13.7^{+1.1}_{-1.0}, 1.338(3), 13.7 (1.0), and a number alone.
---@param body string
---@param number fun(word: string): number
---@param mean fun(first: number, second: number): number
---@return number? value, number? error
local function read_attached_error(body, number, mean)
  local value, first_sign, first, second_sign, second = body:gsub("[{}%s]", ""):match(TWO_SIDES)
  if value and first_sign ~= second_sign then
    return value ~= "" and number(value) or nil, mean(number(first), number(second))
  end

  local digits, spread, power = body:match("^([^(]+)%(%s*(" .. NUMBER .. ")%s*%)(.*)$")
  if not digits then return number(body) end
  digits = text.trim(digits)
  if spread:find("[.,]") then return number(digits .. power), number(spread .. power) end

  -- A whole number in brackets counts in the value's last digit.
  local decimals = #(digits:match("[.,](%d*)") or "")
  local exponent = math.tointeger(tonumber((digits .. power):match("[eE]([+-]?%d%d?)$") or "0"))
  return number(digits .. power), number(("%se%d"):format(spread, exponent - decimals))
end

---@param source Source
---@param cell string
---@param line Place
---@param what string
---@return Measurement? nothing for an empty cell
function numbers.measurement(source, cell, line, what)
  local first, second = core.plain_measurement(cell, numbers.settled_mark(source)) -- the commonest forms, quickly
  if first then return { value = first, error = second } end

  local function number(word) return numbers.plain(source, word, line, what, cell) end
  local function mean(up, down) return numbers.mean_error(source, line, what, up, down) end
  if #cell >= LONGEST then number(cell) end
  local plain = text.trim((text.plain(cell):gsub("^'", ""):gsub("^≡", "")))
  if UNMEASURED[plain:lower()] then return nil end
  if plain:find("^[<>]") or plain:find("^≤") or plain:find("^≥") then
    source:fail(line, "%s is a limit, %s, and quadlens takes only measurements; leave the cell empty", what,
      check.describe(cell))
  end

  local body, unit = split_unit((plain:gsub("%s*×%s*10%^{?([+-]?%d+)}?", "e%1")))
  body = body:gsub("^%((.-)%s*±(.*)%)(e?[+-]?%d*)$", "%1%3±%2%3"):gsub("%(%s*±(.*)%)$", "±%1")
  local value, spread = body:match("^(.-)%s*±%s*(.*)$")
  if not value then
    if body:find("[.,]%d+%s+%(%d+%)$") then
      source:warn(line, "in %s, the number in brackets is read as the error of the last digits", check.describe(cell))
    end
    value, spread = read_attached_error(body, number, mean)
    return { value = value, error = spread, unit = unit, error_unit = unit }
  end

  if spread:find("[eE]") and not value:find("[eE]") and plain:find("×") then
    source:fail(line, "in %s it is not clear what the power of ten multiplies; write both numbers out",
      check.describe(cell))
  end
  local digits, own_unit = split_unit(value)
  if unit == "%" and not own_unit then number(cell) end
  return { value = value ~= "" and number(digits) or nil, error = number((split_unit(spread))),
    unit = own_unit or unit, error_unit = unit or own_unit }
end

---An angle such as 11:18:16.93, 11h18m16.93s, -47 15 00.7 or -47°15'00".7.
---@param source Source
---@param cell string
---@param line Place
---@param what string
---@return number? seconds of arc or of time; nothing if the cell is not sexagesimal
---@return "h"|"d"|nil what the cell calls its first part
---@return number? error in those seconds
function numbers.sexagesimal(source, cell, line, what)
  if #cell >= LONGEST then return nil end
  local plain = text.plain(cell):gsub("^'", ""):gsub("[%^{}]", ""):gsub('["s]%.', "."):gsub('%.["s]', ".")
  local sign, whole, mark, minutes, rest =
    plain:gsub("°", "d"):gsub("º", "d"):match("^([+-]?) ?(%d%d?%d?) ?([:hd ]) *(%d%d?) ?[:m' ] *(%d.*)$")
  if not sign then return nil end

  local seconds = numbers.measurement(source, (rest:gsub('["s]', "")), line, what)
  if tonumber(minutes) >= 60 or not seconds.value or seconds.value > 60 or seconds.unit then
    source:fail(line, "%s is not a valid angle: %s", what, check.describe(cell))
  end
  local total = (tonumber(whole) * 60 + tonumber(minutes)) * 60 + seconds.value
  return sign == "-" and -total or total, mark:match("[hd]"), seconds.error
end

return numbers
