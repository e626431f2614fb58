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

---@param passages Passage[]
---@return string[]
local function wordings(passages)
  local list = {}
  for k, passage in ipairs(passages) do list[k] = passage.wording end
  return list
end

---Looks for passages phrase by phrase, since a later release may have added to them or broken them elsewhere.
---@param old Passage[]
---@param new Passage[]
---@param found table<Passage, { numerals: Numeral[] }> gets those of which every phrase is there
local function find_phrases(old, new, found)
  local wanted, offered, ends = {}, {}, {}
  for k, passage in ipairs(old) do
    for _, phrase in ipairs(phrases_of(passage)) do wanted[#wanted + 1] = phrase end
    ends[k] = #wanted
  end
  for _, passage in ipairs(new) do
    for _, phrase in ipairs(phrases_of(passage)) do offered[#offered + 1] = phrase end
  end

  local partners = align.partners(wordings(wanted), wordings(offered))
  for k, passage in ipairs(old) do
    local numerals, whole = {}, not passage.bins
    for i = (ends[k - 1] or 0) + 1, ends[k] do
      whole = whole and offered[partners[i]]
      if whole then table.move(whole.numerals, 1, #whole.numerals, #numerals + 1, numerals) end
    end
    found[passage] = whole and { numerals = numerals } or nil
  end
end

---Finds each old passage among the new ones, in order.
---@param old Passage[]
---@param new Passage[]
---@return table<Passage, Passage>
function text.find(old, new)
  local partners, found = align.partners(wordings(old), wordings(new)), {}
  partners[#old + 1] = #new + 1

  local last_old, last_new = 0, 0
  for i = 1, #old + 1 do
    local j = partners[i]
    if j then
      if i > last_old + 1 then
        find_phrases(table.move(old, last_old + 1, i - 1, 1, {}), table.move(new, last_new + 1, j - 1, 1, {}), found)
      end
      if old[i] then found[old[i]] = new[j] end
      last_old, last_new = i, j
    end
  end
  return found
end

---@param line? string
---@return string short, and safe for a terminal
function text.shown(line)
  return line and line:sub(1, 200):gsub("[%z\1-\8\10-\31\127]", "?") or "(nothing)"
end

return text
