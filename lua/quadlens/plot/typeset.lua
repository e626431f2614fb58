-- Text for figures: the glossary's TeX as gnuplot's enhanced text, and how much room text takes.
local typeset = { POINTS = 10 }

local SMALLEST = 8
local EM = 0.0116 -- inches for each point of gnuplot's font size, as the terminals are scaled

local COMMANDS = { alpha = "α", beta = "β", gamma = "γ", Delta = "Δ", eta = "η", theta = "θ", kappa = "κ",
  lambda = "λ", mu = "μ", rho = "ρ", sigma = "σ", phi = "φ", psi = "ψ", Omega = "Ω",
  langle = "⟨", rangle = "⟩" }

---In ems, for DejaVu Sans, the widest font that stands in for Helvetica.
---@param character string
---@return number
local function advance(character)
  if #character > 1 then return #character > 2 and 0.9 or 0.66 end
  return character:find("[ .,:;'|ijlI/]") and 0.32 or character:find("[%[%]()ftr`-]") and 0.41
    or character:find("[mwMW@%%&+<=>^~#]") and 0.92 or character:find("%u") and 0.71 or 0.635
end

---@param text string plain
---@param points? number
---@return number inches
function typeset.width(text, points)
  local ems = 0
  for character in text:gmatch(utf8.charpattern) do ems = ems + advance(character) end
  return ems * EM * (points or typeset.POINTS)
end

---@param points number
---@return number inches from one line to the next
function typeset.leading(points)
  return 1.35 * EM * points
end

---@class Label
---@field [integer] string its lines
---@field points number
---@field enhanced? boolean

---Makes plain text fit a width: a little smaller if that will do, else in several lines.
---@param text string
---@param inches number
---@param points number
---@return Label
function typeset.fitted(text, inches, points)
  while points > SMALLEST and typeset.width(text, points) > inches do points = points - 1 end

  local lines, line = { points = points }, ""
  for character in text:gmatch(utf8.charpattern) do
    if line ~= "" and typeset.width(line .. character, points) > inches then
      local before, after = line:match("^(.+) (.*)$")
      lines[#lines + 1], line = before or line, after or ""
    end
    line = line .. character
  end
  lines[#lines + 1] = line
  return lines
end

---Knows the commands above, `{\rm ...}` without inner braces, `\ `, `_` and `^`. Other letters are italic.
---@param term Term
---@return string enhanced text
local function symbol(term)
  local upright = {}
  local text = term.symbol:gsub("\\rm ([^{}]*)", function(words)
    upright[#upright + 1] = words
    return "\1"
  end)
  text = text:gsub("(\\?)(%a+) ?", function(backslash, word)
    return backslash == "" and "{/:Italic " .. word .. "}" or assert(COMMANDS[word], word)
  end)
  text = text:gsub("\1", function() return table.remove(upright, 1) end):gsub("\\ ", " "):gsub("'", "′")

  -- An image's label is the user's text.
  local index = (term.index or ""):gsub("[\\^_@&~{}]", "\\%0")
  return (text:gsub("#", function() return index end))
end

---@param unit string as FITS has it
---@return string enhanced text
local function unit_text(unit)
  return unit == "d" and "days" or (unit:gsub("%-?%d", "^{%0}"):gsub("%-", "−"))
end

---@param text string enhanced
---@param points number
---@return number inches
local function enhanced_width(text, points)
  return typeset.width(text:gsub("/:Italic ", ""):gsub("[{}^_]", ""), points)
end

---An axis's label: a built-in column's symbol and unit, or else words as they were typed.
---@param term Term
---@param blinded any
---@param words? string
---@param inches number the room along the axis
---@param points number
---@return Label
function typeset.label(term, blinded, words, inches, points)
  if words or not term.symbol then
    return typeset.fitted((words or term.name) .. (blinded and " (blinded)" or ""), inches, points)
  end

  local label = { symbol(term), points = points, enhanced = true }
  local parts = { term.unit and "(" .. unit_text(term.unit) .. ")" }
  parts[#parts + 1] = blinded and "(blinded)" or nil
  for _, part in ipairs(parts) do
    local joined = label[#label] .. " " .. part
    if enhanced_width(joined, points) <= inches then label[#label] = joined else label[#label + 1] = part end
  end
  return label
end

return typeset
