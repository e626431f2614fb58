-- Checks of users' arguments. Each names the field and what was expected, at the user's own line.
local core = require "quadlens.core"

local has_only, type = core.has_only, type

local check = {}

---Raises an error at the user's own line.
---@param template string for string.format
---@param ... any
function check.fail(template, ...)
  core.fail(template:format(...))
end
local fail = check.fail

---Passes on a core function's results, or raises its message.
---@param where string
---@param result any
---@param ... any
---@return any ...
function check.ok(where, result, ...)
  if result == nil then fail("%s: %s", where, (...)) end
  return result, ...
end

---A value as a message shows it.
---@param value any
---@return string
function check.describe(value)
  if value ~= value then return "NaN" end
  if type(value) == "string" then
    local cut = utf8.len(value) and utf8.offset(value, 61) or 61
    return ("'%s%s'"):format(value:sub(1, cut - 1):gsub("%c", "?"), #value >= cut and "..." or "")
  end
  if value == nil then return "nothing" end
  if type(value) == "number" or type(value) == "boolean" then return tostring(value) end
  local meta = getmetatable(value)
  return "a " .. (type(meta) == "string" and meta or type(value))
end
local describe = check.describe

---Edits between two words, with a swap of neighbours counted as one.
---@param a string
---@param b string
---@return integer
local function edit_distance(a, b)
  local before, previous = {}, {}
  for j = 0, #b do previous[j] = j end
  for i = 1, #a do
    local row = { [0] = i }
    for j = 1, #b do
      row[j] = math.min(previous[j] + 1, row[j - 1] + 1, previous[j - 1] + (a:byte(i) == b:byte(j) and 0 or 1))
      if i > 1 and j > 1 and a:byte(i) == b:byte(j - 1) and a:byte(i - 1) == b:byte(j) then
        row[j] = math.min(row[j], before[j - 2] + 1)
      end
    end
    before, previous = previous, row
  end
  return previous[#b]
end

---"; did you mean 'x'?" for the nearest name, or "" if none is near.
---@param word any
---@param names string[]
---@return string
function check.suggestion(word, names)
  word = tostring(word):lower():sub(1, 60)
  local best, least = nil, (#word <= 4 and 1 or math.max(2, #word // 3)) + 0.99
  for _, name in ipairs(names) do
    local lower = name:lower():sub(1, 60)
    local distance = edit_distance(word, lower)
    if #word >= 3 and #lower >= 3 and (lower:find(word, 1, true) or word:find(lower, 1, true)) then
      distance = math.min(distance, 1.5 + distance / 100)
    end
    if distance < least and distance < math.max(#word, #lower) then best, least = name, distance end
  end
  return best and ("; did you mean '%s'?"):format(best) or ""
end

---@param where string
---@param noun string
---@param word any
---@param names string[]
function check.unknown(where, noun, word, names)
  local hint = noun == "column" and word == "gamma" and "; the shear is 'shear' and the density slope is 'slope'."
    or check.suggestion(word, names)
  fail("%s: unknown %s %s%s (expected one of: %s)", where, noun, describe(word), hint, table.concat(names, ", "))
end

---@param value any
---@return boolean
function check.is_plain_table(value)
  return type(value) == "table" and type(getmetatable(value)) ~= "string"
end

---A table with no fields but those named; nothing counts as an empty one.
---@param value any
---@param where string
---@param names string[]
---@return table
function check.options(value, where, names)
  if value == nil then return {} end
  if has_only(value, names) then return value end
  if not check.is_plain_table(value) then
    fail("%s: expected a table of named fields (%s), got %s", where, table.concat(names, ", "), describe(value))
  end
  for key in pairs(value) do
    if not check.position(names, key) then
      if type(key) ~= "string" then
        fail("%s: every value needs a name, as in { %s = ... }", where, names[1])
      end
      check.unknown(where, "option", key, names)
    end
  end
  return value
end

---@param list any[]
---@param wanted any
---@return integer?
function check.position(list, wanted)
  for i = 1, #list do
    if list[i] == wanted then return i end
  end
end

---@class Limits
---@field min? number
---@field max? number
---@field above? number
---@field below? number
---@field default? number
---@field infinite? boolean whether math.huge will do

local NO_LIMITS = {}
local LARGEST_INTEGER <const> = 1 << 31 -- beyond this a number becomes a float, or its square could wrap around

---@param value any
---@param where string
---@param limits? Limits
---@return number
function check.number(value, where, limits)
  limits = limits or NO_LIMITS
  if value == nil then value = limits.default end
  local min, max, above, below = limits.min, limits.max, limits.above, limits.below
  if type(value) == "number" and (value - value == 0 or limits.infinite and value == value)
    and (not min or value >= min) and (not max or value <= max)
    and (not above or value > above) and (not below or value < below) then
    return (value > LARGEST_INTEGER or value < -LARGEST_INTEGER) and value + 0.0 or value
  end
  local wanted = {}
  if min then wanted[#wanted + 1] = min == 0 and "not negative" or ("at least %g"):format(min) end
  if above then wanted[#wanted + 1] = above == 0 and "positive" or ("above %g"):format(above) end
  if max then wanted[#wanted + 1] = ("at most %g"):format(max) end
  if below then wanted[#wanted + 1] = ("below %g"):format(below) end
  fail("%s must be a %snumber%s, got %s", where, limits.infinite and "" or "finite ",
    #wanted > 0 and " that is " .. table.concat(wanted, " and ") or "", describe(value))
end

---Whether check.number, with no limits, would pass it unchanged.
---@param value any
---@return boolean
function check.is_plain_number(value)
  return type(value) == "number" and value >= -LARGEST_INTEGER and value <= LARGEST_INTEGER
end

---A short cut for tables that are read by the thousand. The reader gives a table's fields in the order of `names`, if
---check.options and check.number would pass them unchanged. Otherwise it gives nothing, and the caller must use those.
---@param names string[]
---@param limits table<string, Limits> of the fields that are numbers; defaults are left to the caller
---@return fun(value: any): ...
function check.plain_reader(names, limits)
  return core.plain_reader(names, limits, LARGEST_INTEGER)
end

---@param value any
---@param where string
---@param limits? Limits
---@return integer
function check.integer(value, where, limits)
  local number = check.number(value, where, limits)
  return math.tointeger(value or number) or fail("%s must be a whole number below 2^63, got %s", where, describe(value))
end

---@param value any
---@param where string
---@param default? boolean
---@return boolean
function check.boolean(value, where, default)
  if value == nil then return default or false end
  if type(value) ~= "boolean" then fail("%s must be true or false, got %s", where, describe(value)) end
  return value
end

local LONGEST_TEXT = 200

---Whether it is printable ASCII that check.text would pass.
---@param value any
---@param longest? integer
---@return boolean
function check.is_plain_text(value, longest)
  return type(value) == "string" and #value <= (longest or LONGEST_TEXT) and value:find("^[ -~]+$") ~= nil
end

---One line of UTF-8.
---@param value any
---@param where string
---@param longest? integer in bytes; 200 by default
---@return string
function check.text(value, where, longest)
  if check.is_plain_text(value, longest) then return value end
  longest = longest or LONGEST_TEXT
  if type(value) ~= "string" or value == "" or #value > longest or value:find("[%z\1-\31\127]")
    or not utf8.len(value) then
    fail("%s must be one line of UTF-8 text, of 1 to %d bytes, got %s", where, longest, describe(value))
  end
  return value
end

---@param value any
---@param where string
---@param names string[] the first is the default
---@return string
function check.choice(value, where, names)
  if value == nil then return names[1] end
  if not check.position(names, value) then check.unknown(where, "value", value, names) end
  return value
end

---A list with no gaps and no named fields.
---@param value any
---@param where string
---@param longest? number
---@return any[]
function check.list(value, where, longest)
  if not check.is_plain_table(value) then fail("%s must be a list, as in { a, b }, got %s", where, describe(value)) end
  local length, count = rawlen(value), 0
  if length > (longest or math.huge) then fail("%s has %d items; the limit is %d", where, length, longest) end
  for key in next, value do
    count = count + 1
    if math.type(key) ~= "integer" or key < 1 or key > length then count = math.huge end
  end

  -- A metatable could supply items without end.
  if count ~= length or value[length + 1] ~= nil then
    fail("%s must be a list with no gaps and no named fields", where)
  end
  return value
end

---@param value any
---@param where string
---@param limits? Limits
---@return number[] a copy
function check.numbers(value, where, limits)
  local copy = {}
  for i, item in ipairs(check.list(value, where)) do
    local plain = not limits and check.is_plain_number(item)
    copy[i] = plain and item or check.number(item, ("%s[%d]"):format(where, i), limits)
  end
  return copy
end

---A pair { low, high }.
---@param value any
---@param where string
---@param limits? Limits
---@return number low, number high
function check.range(value, where, limits)
  if not check.is_plain_table(value) or #value ~= 2 then
    fail("%s must be a range { low, high }, got %s", where, describe(value))
  end
  local pair = check.numbers(value, where, limits)
  if pair[1] > pair[2] then fail("%s must have low <= high, got { %g, %g }", where, pair[1], pair[2]) end
  return pair[1], pair[2]
end

---@param value any
---@param where string
---@return function
function check.callable(value, where)
  if type(value) ~= "function" then fail("%s must be a function, got %s", where, describe(value)) end
  return value
end

return check
