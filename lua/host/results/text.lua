-- Text as wording and numbers, so that the same passage can be found again when its numbers have changed.
local align = require "host.results.align"

local text = {}

local LIST_OF_COLUMNS = 10 -- underscores in a line mark it as one, in which each name is a phrase

---@class Numeral
---@field value number
---@field text string as written
---@field last integer where it ends in its passage

---@class Passage a line, or a part of one
---@field text string
---@field line integer
---@field wording string without numbers and spaces
---@field numerals Numeral[]
---@field bins? number[][] the low edge, high edge and percentage of each row of a printed histogram

---@param line string
---@param at integer at a digit
---@return integer where the number ends
local function end_of_number(line, at)
  local last = select(2, line:find("^0x%x+%.?%x*p[+-]%d+", at))
  if last then return last end
  last = select(2, line:find("^%d+", at))
  last = select(2, line:find("^%.%d+", last + 1)) or last
  return select(2, line:find("^[eE][+-]?%d+", last + 1)) or last
end

---@param line string
---@return string words with a zero byte for each number, Numeral[] numerals
function text.split(line)
  local numerals, words, at = {}, {}, 1
  while true do
    local first, digit = line:find("[+-]?%d", at)
    if not first then break end
    local last = end_of_number(line, digit)
    local written = line:sub(first, last)
    words[#words + 1] = line:sub(at, first - 1)
    numerals[#words] = { value = tonumber(written) or 0, text = written, last = last }
    at = last + 1
  end
  words[#words + 1] = line:sub(at)
  return table.concat(words, "\0"), numerals
end

---What one step of a number's last digit is worth.
---@param written string
---@return number
function text.last_digit(written)
  if written:find("x") then return 0 end
  return 10.0 ^ ((tonumber(written:match("[eE](.*)") or "") or 0) - #(written:match("%.(%d+)") or ""))
end

---@param words string
---@param line integer
---@return Passage
function text.passage(words, line)
  local wording, numerals = text.split(words)
  -- Bars and rules grow with the numbers, and the sign of a NaN is the CPU's choice.
  wording = wording:gsub("%s+", ""):gsub("%-nan", "nan"):gsub("([#*=-])[#*=-]+", "%1")
  return { text = words, line = line, wording = wording, numerals = numerals }
end

---@param passage Passage
---@return Passage[] its parts between commas, semicolons, braces and the columns of a table
local function phrases_of(passage)
  local phrases, line = {}, passage.text
  if select(2, line:gsub("_", "")) >= LIST_OF_COLUMNS then line = line:gsub("[%s,]+", "\n") end
  for phrase in (line .. " "):gsub("[,;]%s", "\n"):gsub("%s%s+", "\n"):gmatch("[^\n{}]+") do
    phrases[#phrases + 1] = phrase:find("%S") and text.passage(phrase, passage.line) or nil
  end
  return phrases
end

---`print` breaks a table's lines by their length, which a number's last digit can change. Its items are the same.
---@param passage Passage
---@return Passage[] the braces and items, if it is part of a printed table, and otherwise itself
local function items_of(passage)
  local line, items = passage.text, {}
  local of_numbers = line:find("^  [%d%s,.e+-]+$") and not line:find("[^,%s] +[^ ]")
  local of_table = of_numbers or line:find("{ ") or line:find("[{,]$") or line:find("^%s*}")
  if not of_table then return { passage } end

  for item in (line .. " "):gsub(",%s", "\n"):gsub("[{}]", "\n%0\n"):gmatch("[^\n]+") do
    items[#items + 1] = item:find("%S") and text.passage(item, passage.line) or nil
  end
  return items
end

---@param passages Passage[]
---@return string[]
local function wordings(passages)
  local list = {}
  for k, passage in ipairs(passages) do list[k] = passage.wording end
  return list
end

---@alias Sighting { numerals: Numeral[], bins?: number[][] } of an old passage in the new text
---@alias Sightings table<Passage, Sighting>

---@param parts Passage[] of one passage
---@param sightings Sightings
---@return Sighting? nothing unless every part is there
local function joined(parts, sightings)
  if #parts == 1 then return sightings[parts[1]] end

  local numerals = {}
  for _, part in ipairs(parts) do
    local seen = sightings[part]
    if not seen then return nil end
    table.move(seen.numerals, 1, #seen.numerals, #numerals + 1, numerals)
  end
  return { numerals = numerals }
end

---Cuts the passages into parts, and finds those. A histogram is never cut.
---@param old Passage[]
---@param new Passage[]
---@param cut fun(passage: Passage): Passage[]
---@param find_parts fun(old: Passage[], new: Passage[]): Sightings
---@param found Sightings gets the passages
local function find_by_parts(old, new, cut, find_parts, found)
  local parts_of = {}
  local function all_parts(passages)
    local all = {}
    for _, passage in ipairs(passages) do
      parts_of[passage] = passage.bins and { passage } or cut(passage)
      table.move(parts_of[passage], 1, #parts_of[passage], #all + 1, all)
    end
    return all
  end

  local sightings = find_parts(all_parts(old), all_parts(new))
  for _, passage in ipairs(old) do found[passage] = joined(parts_of[passage], sightings) end
end

---@param old Passage[]
---@param new Passage[]
---@return Sightings of those with the same wording
local function find_same(old, new)
  local found = {}
  for i, j in next, align.partners(wordings(old), wordings(new)) do found[old[i]] = new[j] end
  return found
end

---What is not there whole is sought phrase by phrase: a later release may have added to it, or broken it elsewhere.
---@param old Passage[]
---@param new Passage[]
---@return Sightings
local function find_whole_or_phrases(old, new)
  local partners, found = align.partners(wordings(old), wordings(new)), {}
  partners[#old + 1] = #new + 1

  local last_old, last_new = 0, 0
  for i = 1, #old + 1 do
    local j = partners[i]
    if j then
      if i > last_old + 1 then
        local missed, spare = table.move(old, last_old + 1, i - 1, 1, {}), table.move(new, last_new + 1, j - 1, 1, {})
        find_by_parts(missed, spare, phrases_of, find_same, found)
      end
      if old[i] then found[old[i]] = new[j] end
      last_old, last_new = i, j
    end
  end
  return found
end

---Finds each old passage among the new ones, in order.
---@param old Passage[]
---@param new Passage[]
---@return Sightings
function text.find(old, new)
  local found = {}
  find_by_parts(old, new, items_of, find_whole_or_phrases, found)
  return found
end

---@param line? string
---@return string short, and safe for a terminal
function text.shown(line)
  return line and line:sub(1, 200):gsub("[%z\1-\8\10-\31\127]", "?") or "(nothing)"
end

return text
