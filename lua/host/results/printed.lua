-- The claims in printed text: that each passage is there, each number in it, and the shape of each histogram.
local text = require "host.results.text"

local SHARES = { 0.1, 0.3, 0.5, 0.7, 0.9 }
local SHARE_STEP = 0.01 -- ql.combine drops a bin of this size or keeps it

-- What tells how a result was reached, or depends on the number of draws alone. Each pattern gives way to its text.
local NO_RESULTS = {
  { "^%s*warning: .*", "" },
  { "^%s*chains: R%-hat = .*", "" },
  { "^%s*computed on a grid, with no chain$", "" },
  { "%d+ effective samples", "effective samples" },
  { "([Rr][-_]?hat[%s=:]*)[%d.]+", "%1" },
  { "%d+ bins?, underflow %S+, overflow [%d.e+-]+", "" },
  { "%.%.%. %d+ more", "" },
  { " %(poor fit%)", "" },
}

---@param line string
---@return number[]? the edges and the percentage, if it is a row of a printed histogram
local function bin_in(line)
  local low, high, percent = line:match("^%s*(%S+) to (%S+)%s+(%S+)%%%s+|#*$")
  return low and tonumber(low) and tonumber(high) and tonumber(percent)
    and { tonumber(low), tonumber(high), tonumber(percent) } or nil
end

---@param passages Passage[] gets the part, unless it holds no result
---@param part string
---@param line integer
local function add_part(passages, part, line)
  local bin, last = bin_in(part), passages[#passages]
  if bin and last and last.bins then return table.insert(last.bins, bin) end
  if bin then
    return table.insert(passages, { text = part, line = line, wording = "\1", numerals = {}, bins = { bin } })
  end

  for _, rule in ipairs(NO_RESULTS) do part = part:gsub(rule[1], rule[2]) end
  passages[#passages + 1] = part:find("%S") and text.passage(part, line) or nil
end

---@param printed string
---@param release string which a script may print
---@return Passage[]
local function passages_of(printed, release)
  local passages, number, warning_indent = {}, 0, nil
  local release_pattern = "%f[%d.]" .. release:gsub("%p", "%%%0") .. "%f[^%d]"
  for whole in printed:gsub(release_pattern, "(release)"):gmatch("([^\n]*)\n?") do
    local continues_warning = warning_indent and #whole:match("^ *") == warning_indent
    warning_indent = continues_warning and warning_indent or whole:find("^ *warning: ") and #whole:match("^ *warning: ")

    number = number + 1
    for part in (continues_warning and (whole:match("\t.*") or "") or whole):gmatch("[^\t]+") do -- as print joins them
      add_part(passages, part, number)
    end
  end
  return passages
end

---@param bins number[][]
---@param limit number
---@return number
local function share_below(bins, limit)
  local percent = 0
  for _, bin in ipairs(bins) do
    local low, high, inside = table.unpack(bin)
    percent = percent + (limit >= high and inside or limit > low and inside * (limit - low) / (high - low) or 0)
  end
  return percent / 100
end

---@param bins number[][]
---@return number[] the values below which SHARES of the weight lie, and infinity
local function limits_of(bins)
  local limits, below = {}, 0
  for _, bin in ipairs(bins) do
    local low, high, share = bin[1], bin[2], bin[3] / 100
    while SHARES[#limits + 1] and below + share > SHARES[#limits + 1] do
      limits[#limits + 1] = low + (high - low) * (SHARES[#limits + 1] - below) / share
    end
    below = below + share
  end
  limits[#limits + 1] = math.huge
  return limits
end

---@param claims Claim[]
---@param place string
---@param passage Passage recorded
---@param replayed? Passage
local function add_claims(claims, place, passage, replayed)
  local where = ("%s, line %d"):format(place, passage.line)
  table.insert(claims, { where = where, context = passage.text, value = true, measure = function(found)
    return found[passage] and true
  end })

  for k, numeral in ipairs(passage.numerals) do
    table.insert(claims, { where = where, context = passage.text, value = numeral.value, text = numeral.text,
      measure = function(found)
        local partner = found[passage] and found[passage].numerals[k]
        if partner then return partner.value, partner.text end
      end })
  end

  for _, limit in ipairs(passage.bins and limits_of((replayed or passage).bins) or {}) do
    table.insert(claims, { where = ("%s: the histogram's share below %.6g"):format(where, limit),
      value = share_below(passage.bins, limit), step = SHARE_STEP, from_first_run = true,
      measure = function(found) return found[passage] and share_below(found[passage].bins, limit) end })
  end
end

---@param place string
---@param read fun(run: Run): string? gives the text, of the record or of a run
---@param record Run
---@param first Run
---@return Source
local function printed_source(place, read, record, first)
  local recorded = passages_of(read(record), record.release)
  local function open(run) return text.find(recorded, passages_of(read(run) or "", run.release)) end

  local claims, found = {}, open(first)
  for _, passage in ipairs(recorded) do add_claims(claims, place, passage, found[passage]) end
  return { claims = claims, open = open, first = found }
end

return printed_source
