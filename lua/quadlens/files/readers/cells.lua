-- Finds a table's heading, and splits the lines below it into cells: at a delimiter, or by their alignment.
local core = require "quadlens.core"
local grids = require "quadlens.files.readers.grids"
local header = require "quadlens.files.readers.header"
local text = require "quadlens.files.readers.text"

local cells = {}

local DELIMITERS, MOST_CELLS, LONGEST_RECORD = { "\t", ";", ",", "|" }, 1000, 50
local SPREADSHEET_ERRORS = text.set "DIV/0! N/A NAME? NULL! NUM! REF! VALUE!"
local LINES_SEARCHED, BYTES_SEARCHED, MOST_TABLES = 500, 60000, 100
local ROWS_SAMPLED = 100 -- a table with empty cells nearly always shows one among these

---@param line string
---@param delimiter string
---@param kinds? string an "n" for each cell that is to be a number if it can
---@return (string|number)[]? nothing if a quotation is left open
---@return boolean? whether one of those numbers had a decimal point
local function split_delimited(line, delimiter, kinds)
  return core.split_cells(line, delimiter, MOST_CELLS, kinds)
end
cells.split = split_delimited

local SIGNS_ALONE = text.set "± +- +/-"

---@param word string
---@return any at_start, any at_end whether it has a plus-or-minus there, in any spelling
local function find_plus_minus(word)
  if SIGNS_ALONE[word] then return true, true end
  if core.plain_measurement(word, ".,") then return false, false end
  local plain = word:find("[+\\\128-\255]") and text.plain(word) or word
  return plain:find("^±"), plain:find("±$")
end

---The screen columns that some words span: the k-th runs from [2k - 1] to [2k].
---@alias Spans integer[]

---"1 ± 2", "east (mas)" and a quoted phrase are one word each.
---@param line string
---@param gap integer the blanks that it takes to part two words
---@param spans? Spans a list to write over, and not a new one
---@return string[] words, Spans spans
local function split_aligned(line, gap, spans)
  spans = spans or {}
  return core.split_words(line, gap, MOST_CELLS, find_plus_minus, spans), spans
end

---@class TextHeading
---@field cells string[]
---@field delimiter? string
---@field spans? Spans where there is no delimiter
---@field line? integer

---Each way in which a line may be a heading.
---@param line string
---@return TextHeading[]
local function readings(line)
  local list = {}
  line = line:gsub("^%s*[#%%]+", function(mark) return (" "):rep(#mark) end)
  for _, delimiter in ipairs(DELIMITERS) do
    local split = line:find(delimiter, 1, true) and split_delimited(line, delimiter)
    local padded = delimiter == "\t" and line:find("%S *\t\t+ *%S")
    if split and not padded then list[#list + 1] = { cells = split, delimiter = delimiter } end
  end

  for gap = 2, 1, -1 do
    local words, spans = split_aligned(line, gap)
    list[#list + 1] = { cells = words, spans = spans }
  end
  return list
end

---@param line string
---@return TextHeading? heading
---@return TextHeading? nearest the reading with the most cells understood, and their number as `known`
local function as_heading(line)
  local best, fewest, nearest = nil, math.huge, nil
  for _, reading in ipairs(line:find("[%a\128-\255]") and readings(line) or {}) do
    local shape, known = header.matches(reading.cells)
    local complete, unknown = shape and shape ~= "extra", #reading.cells - known
    if complete and reading.delimiter then return reading end

    -- A sentence may happen to hold the words of a heading.
    if complete and known > unknown and unknown < fewest then best, fewest = reading, unknown end
    reading.known = known - unknown / 1000
    if #reading.cells > 1 and (not nearest or reading.known > nearest.known) then nearest = reading end
  end
  return best, nearest
end

---@param line string
---@return boolean
function cells.is_comment(line)
  if SPREADSHEET_ERRORS[line:match('^%s*"?#(%u[%u/0]+[!?]?)')] then return false end
  return line:find('^%s*"?[#%%]') ~= nil or line:find("^%s*//") ~= nil
end
local is_comment = cells.is_comment

---A heading may be a comment, as NumPy writes it, but one that is not takes precedence.
---@param source Source
---@return TextHeading? heading
---@return TextHeading? nearest what came nearest, if there is none
function cells.find_heading(source)
  local commented, nearest, bytes = nil, nil, 0
  for number = 1, math.min(#source.lines, LINES_SEARCHED) do
    local line = source.lines[number]
    local heading, near = as_heading(line)
    if heading then heading.line = number end
    if heading and not is_comment(line) then return heading end

    if near and (not nearest or near.known >= nearest.known + 0.5) then nearest, near.line = near, number end
    commented, bytes = heading or commented, bytes + #line
    if commented and line:find("%d") and not is_comment(line) or bytes > BYTES_SEARCHED then break end
  end
  return commented, nearest
end

---@param words string[]
---@param spans Spans theirs
---@param columns Spans that keep clear of each other
---@return string[]? nothing unless each word lies under one heading of its own
local function place_words(words, spans, columns)
  -- Made large enough at once for most rows.
  local row, count, w = { nil, nil, nil, nil, nil, nil, nil, nil, nil, nil, line = nil, layout = nil }, #words, 1
  for k = 2, #columns, 2 do
    local first, last = spans[2 * w - 1], spans[2 * w]
    local is_under = w <= count and first <= columns[k] and last >= columns[k - 1]
    if is_under and (first <= (columns[k - 2] or 0) or last >= (columns[k + 1] or math.huge)) then return nil end
    row[k // 2] = is_under and words[w] or ""
    if is_under then w = w + 1 end
  end
  return w > count and row or nil
end

local ALPHANUMERIC, SIMPLE_BYTES = {}, ""
for byte = 0, 255 do
  ALPHANUMERIC[byte] = string.char(byte):find("%w") ~= nil
  SIMPLE_BYTES = SIMPLE_BYTES .. string.char(byte):match("[%w%s._+-]?")
end

---@param line string
---@return boolean whether it is more than a blank line, a rule or a comment
local function has_content(line)
  return ALPHANUMERIC[line:byte()] or line:find('^[ "]*%w') ~= nil
    or line:find('[^%s,;|:=+_"-]') ~= nil and not is_comment(line)
end

---So that "11 18 16.93 -47 15 00.7" is two words, of the same lengths.
---@param line string
---@return string
local function join_sexagesimal(line)
  if not core.has_digits_like(line, "0 00 00.0") then return line end
  return (line:gsub("%f[%S](%d%d?) (%d%d) (%d%d%.%d+%s+%S-%d) (%d%d) (%d%d%.%d+)", "%1:%2:%3:%4:%5"))
end

---@param columns Spans
---@param spans Spans of a full row
local function widen(columns, spans)
  for k = 2, #columns, 2 do
    if spans[k - 1] < columns[k - 1] then columns[k - 1] = spans[k - 1] end
    if spans[k] > columns[k] then columns[k] = spans[k] end
  end
end

---@param line string with more or fewer words than there are columns
---@param columns Spans
---@param aligned boolean whether the columns keep clear of each other
---@param spans Spans to write over
---@return Row
local function partial_row(line, columns, aligned, spans)
  local joined, words = join_sexagesimal(line), nil
  for gap = 2, 1, -1 do
    words = split_aligned(joined, gap, spans)
    local row = aligned and place_words(words, spans, columns)
    if row then return row end
  end

  if not line:find("%d[.,]%d") then return { text.trim(line) } end
  return { words[1], problem = ("there are %d values for %d columns, and they do not line up under the "
    .. "headings; write - in each empty cell, and quote a name that has blanks"):format(#words, #columns // 2) }
end

---Full rows show where the columns lie; a row with empty cells is then read by position.
---@param source Source
---@param first integer
---@param last integer
---@param columns Spans the heading's, which grow to take in the full rows
---@return Row[]
local function aligned_rows(source, first, last, columns)
  local numbers, rows, spans, width, aligned = {}, {}, {}, #columns // 2, true
  for number = first, last do numbers[#numbers + 1] = has_content(source.lines[number]) and number or nil end

  for r, number in ipairs(numbers) do
    local line = join_sexagesimal(source.lines[number])
    local words = split_aligned(line, 2, spans)
    if #words ~= width then words = split_aligned(line, 1, spans) end
    rows[r] = #words == width and words
    if rows[r] then widen(columns, spans) end
  end
  for k = 3, #columns, 2 do aligned = aligned and columns[k] > columns[k - 1] end

  for r, number in ipairs(numbers) do
    rows[r] = rows[r] or partial_row(source.lines[number], columns, aligned, spans)
    rows[r].line = number
  end
  return rows
end

---The rows from a line on. A quoted cell may run over several lines.
---@param source Source
---@param first integer
---@param delimiter string a blank for any run of blanks
---@param kinds string see split_delimited
---@return Row[]
function cells.delimited_rows(source, first, delimiter, kinds)
  local rows, lines, count, number, first_point = {}, source.lines, 0, first, nil
  while lines[number] do
    local line, start = lines[number], number
    if has_content(line) then
      local row, pointed = core.split_cells(line, delimiter, MOST_CELLS, kinds)
      while not row do
        number = number + 1
        if not lines[number] or number - start > LONGEST_RECORD then
          source:fail(start, "a quotation mark is never closed")
        end
        line = line .. " " .. lines[number]
        row, pointed = split_delimited(line, delimiter, kinds)
      end
      count, row.line, first_point = count + 1, start, first_point or pointed and start
      rows[count] = row
    end
    number = number + 1
  end

  source.decimal_lines["."] = source.decimal_lines["."] or first_point or nil
  return rows
end

---The quick way for columns between blanks, where every row is full and no cell has a blank in it.
---@param source Source
---@param first integer
---@param kinds string
---@return Row[]?
local function blank_separated_rows(source, first, kinds)
  local lines = source.lines
  for number = first, #lines do
    local line = lines[number]
    local unquoted = line:find('"', 1, true) and line:gsub(' ""', "") or line
    local simple = core.has_only_bytes(unquoted, SIMPLE_BYTES) and not line:find("+-", 1, true)
    local has_gap = simple and number < first + ROWS_SAMPLED and #split_delimited(line, " ") ~= #kinds
    if (has_gap or not simple) and has_content(line) then return nil end
  end

  local rows = cells.delimited_rows(source, first, " ", kinds)
  for _, row in ipairs(rows) do
    if #row ~= #kinds then return nil end
  end
  return rows
end

---@param headings string[]
---@return string an "n" for each column that holds numbers
function cells.kinds(headings)
  local kinds = {}
  for k, heading in ipairs(headings) do kinds[k] = header.is_numeric(heading) and "n" or "t" end
  return table.concat(kinds)
end

---Units in a comment beside the heading. Where they do not line up, they go to the columns that can have them.
---@param line? string
---@param heading TextHeading
---@return string[]?
local function commented_units(line, heading)
  if not line or not is_comment(line) then return nil end
  line = line:gsub("^%s*[#%%]+", function(mark) return (" "):rep(#mark) end)
    :gsub("^%s*[Uu]nits?:", function(word) return (" "):rep(#word) end)

  local words, spans = split_aligned(line:gsub("[%(%[%)%]]", " "), 1)
  local row = heading.delimiter and split_delimited(line, heading.delimiter) or words
  if not grids.are_units(row) then return nil end
  return #row == #heading.cells and row or header.share_units(heading.cells, row)
    or heading.spans and place_words(words, spans, heading.spans) or nil
end

---Where columns are aligned, a second table has columns of its own. An empty line comes before it.
---@param source Source
---@param heading TextHeading
---@return TextHeading?
local function next_heading(source, heading)
  local lines = source.lines
  for number = heading.line + 2, heading.spans and #lines or 0 do
    local line = lines[number]
    local possible = not lines[number - 1]:find("%w") and not line:find("%s[+-]?%d") and has_content(line)
    for _, gap in ipairs(possible and { 2, 1 } or {}) do
      local list, spans = split_aligned(line, gap)
      local shape, known = header.matches(list)
      if shape and known > #list / 2 and table.concat(list, " ") ~= table.concat(heading.cells, " ") then
        return { cells = list, spans = spans, line = number }
      end
    end
  end
end

---@param source Source
---@param heading TextHeading
---@param last integer the table's last line
---@return Grid
local function grid_under(source, heading, last)
  local lines, at = source.lines, heading.line
  local grid = { line = at, headings = heading.cells,
    notes = table.move(lines, 1, math.min(at - 1, LINES_SEARCHED), 1, {}) }
  grid.units = commented_units(lines[at + 1], heading) or commented_units(lines[at - 1], heading)
  if grid.units then grid.notes = {} end

  local function note_comments(from, to)
    for number = from, grid.units and 0 or to do
      if is_comment(lines[number]) then table.insert(grid.notes, lines[number]) end
    end
  end
  note_comments(at + 1, math.min(#lines, at + LINES_SEARCHED))
  note_comments(math.max(at + LINES_SEARCHED, #lines - LINES_SEARCHED) + 1, #lines)

  local kinds = cells.kinds(heading.cells)
  grid.rows = heading.delimiter and cells.delimited_rows(source, at + 1, heading.delimiter, kinds)
    or last == #lines and blank_separated_rows(source, at + 1, kinds)
    or aligned_rows(source, at + 1, last, heading.spans)
  local above = heading.delimiter and not grid.units and lines[at - 1]
    and split_delimited(lines[at - 1], heading.delimiter)
  if above and #above == #heading.cells and grids.are_units(above) then grid.units, grid.notes[at - 1] = above, "" end
  return grid
end

---@param source Source
---@param heading TextHeading
---@return Grid[]
function cells.grids(source, heading)
  local found = {}
  repeat
    local following = #found < MOST_TABLES and next_heading(source, heading) or nil
    found[#found + 1] = grid_under(source, heading, following and following.line - 1 or #source.lines)
    heading = following
  until not heading
  return found
end

---A short table with a column for each image, and its headings down the left.
---@param source Source
---@return Grid?
function cells.transposed(source)
  if #source.lines > 100 then return nil end
  for _, delimiter in ipairs { "\t", ";", ",", "|", 2, 1 } do
    local rows = {}
    for number, line in ipairs(source.lines) do
      local row = has_content(line) and (type(delimiter) == "number" and split_aligned(line, delimiter)
        or split_delimited((line:gsub("^|", "")), delimiter))
      if row then rows[#rows + 1], row.line = row, number end
    end
    local grid = grids.transpose({ rows = rows }, type(delimiter) == "number")
    if grid then return grid end
  end
end

return cells
