-- Sorts the rows of a file's tables by lens, past rows of units, repeated headings and lines of prose.
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local grids = require "quadlens.files.readers.grids"
local header = require "quadlens.files.readers.header"
local heading = require "quadlens.files.readers.heading"
local record = require "quadlens.files.readers.record"
local text = require "quadlens.files.readers.text"
local units = require "quadlens.files.readers.units"

---The rows of one lens, each with its `layout`.
---@class Group
---@field [integer] Row
---@field name? string
---@field suffix? string for the file's name, where the lens has none
---@field fragment? Group rows among its own that go by another name, and are too few for a lens
---@field doubtful? boolean whether its rows may belong to the lens that is named below them

local IN_HEADERS = text.set [[z_lens z_lens_sigma z_source z_source_sigma slope slope_sigma kappa_ext kappa_ext_sigma
  axis_ratio axis_ratio_sigma r_eff r_eff_sigma sigma_v sigma_v_sigma]]

---What a FITS header, an ECSV's meta or a VOTable's PARAM says of the lens, read as one more row.
---@param source Source
---@param grid Grid
---@return Record?
local function read_constants(source, grid)
  local table_of_one = { line = grid.line, headings = { "lens" }, units = { "" } }
  local row, seen = { "", line = grid.line }, {}
  for _, constant in ipairs(grid.constants or {}) do
    local field = heading.read(constant.name)
    if IN_HEADERS[field.column] and not field.label and #field.key > 1 and not seen[field.column] then
      local k = #row + 1
      table_of_one.headings[k], table_of_one.units[k], row[k] = constant.name, constant.unit or "", constant.value
      seen[field.column] = true
    end
  end
  return row[2] and record.read(source, record.layout(source, table_of_one), row) or nil
end

local MOST_NOTES = 200
local UNIT_PHRASES = { "%f[%a]in (%a+)", "%f[%a]in units of (%a+)", "%f[%a]units?[%s:=]+(%a+)", "[%(%[](%a+)[%)%]]" }

---Warns where a caption or comment names a unit or a direction that no heading does.
---@param source Source
---@param layout Layout
---@param note string
local function check_note(source, layout, note)
  note = text.plain(note:sub(1, 1000)):lower():gsub("milli[ -]arc", "milliarc")
  local east = layout.by_column.east
  if east and not east.is_x and east.sign > 0 and not east.points and heading.direction(note, "east") == "west" then
    source:warn(nil, "a note says that west is positive, but %s is read as east; if the note is right, "
      .. "call the column west", check.describe(east.heading))
  end

  for _, phrase in ipairs(UNIT_PHRASES) do
    for word in note:gmatch(phrase) do
      local dimension = #word > 2 and (units.scale(word, "time") and "time" or units.scale(word, "angle") and "angle")
      local scale = dimension and units.scale(word, dimension)
      for _, name in ipairs(dimension == "time" and { "delay" } or { "east", "sigma", "east_sigma" }) do
        local field = layout.by_column[name]
        if scale and scale.times ~= scale.over and scale.times < 3600 and field and not field.unit then
          source:warn(nil, "a note speaks of %s, but %s names no unit and is read in %s; if that is wrong, "
            .. "put the unit in its heading", word, check.describe(field.heading),
            dimension == "time" and "days" or "arcsec")
        end
      end
    end
  end
end

---@param row Row
---@param headings string[]
---@return "data"|"units"|"prose"|"idle"|"heading"
local function kind_of(row, headings)
  local filled, repeated, numbered, typed, has_number = 0, 0, 0, 0, false
  for k, cell in ipairs(row) do
    cell = text.of(cell)
    if cell ~= "" and not cell:find("^%-+$") then
      filled, has_number = filled + 1, has_number or text.plain(cell):find("^[^%a(%[]*%d[^%a]*$") ~= nil
      repeated = repeated + (cell:lower() == (headings[k] or ""):lower() and 1 or 0)
      numbered = numbered + (cell == "(" .. k .. ")" and 1 or 0)
      typed = typed + (cell:find("^%d*[SN]$") and 1 or 0)
    end
  end

  if row.problem then return "data" end
  if repeated == filled or filled > 2 and (numbered == filled or typed == filled) then return "idle" end
  if filled == 1 and row[1] ~= "" then return "prose" end
  if has_number then return "data" end

  local understood = {}
  for k, cell in ipairs(row) do understood[k] = heading.read(headings[k] or "").column and cell or "" end
  return grids.are_units(understood) and "units" or header.matches(row) and "heading" or "data"
end

---A quick test that spares most rows `kind_of`.
---@param row Row
---@param probe integer a column of numbers
---@param label? Field
---@return any whether the row is surely data
local function is_measured(row, probe, label)
  local cell = row[probe]
  if type(cell) ~= "string" then return cell end
  return core.plain_number(cell)
    or label and core.plain_measurement(cell, ".,") and text.of(row[label.index]):find("[^-]")
end

---Walks one table, and hands each row of data on with its layout.
---@param source Source
---@param grid Grid
---@param take fun(row: Row, title: Row?) `title` is a line of prose just above it
local function each_row(source, grid, take)
  local layout, title, probe
  local defaults = read_constants(source, grid)
  for r, row in ipairs(grid.rows) do
    local kind = probe and is_measured(row, probe, layout.by_column.image) and "data" or kind_of(row, grid.headings)

    if kind == "data" and not layout then
      layout = record.layout(source, grid)
      layout.defaults, probe = defaults, (layout.simple[1] or layout.others[1] or {}).index
      for k = 1, math.min(#(grid.notes or {}), MOST_NOTES) do check_note(source, layout, grid.notes[k]) end
      for later = r, math.min(#grid.rows, r + 1000) do
        local full = grid.rows[later]
        if #full == #grid.headings and text.of(full[#full]):find("%d") then
          layout.full_row = layout.full_row or full
        end
      end
    end

    if kind == "data" then
      row.layout = layout
      take(row, title)
      title = nil
    elseif kind == "prose" then
      if title then take(nil, title) end
      if layout then check_note(source, layout, text.of(row[1])) end
      title = row
    elseif kind ~= "idle" then
      local headings = kind == "units" and grid.headings or table.move(row, 1, #row, 1, {})
      for k = 1, #headings do headings[k] = text.of(headings[k]) end
      grid = { rows = grid.rows, line = row.line, headings = headings, units = kind == "units" and row or nil,
        notes = not layout and grid.notes or nil }
      layout, probe = nil, nil
    end
  end
  if title then take(nil, title) end
end

---Whether lines of prose part a table with no column `lens` into lenses: the first label comes again after one.
---@param grid Grid
---@return boolean
local function has_sections(grid)
  local first, titles = nil, 0
  for r = 1, math.min(#grid.rows, 40) do
    local row = grid.rows[r]
    local kind = kind_of(row, grid.headings)
    if kind == "prose" then titles = titles + 1 end
    if kind == "data" and row[1] == first and titles > 1 then return true end
    if kind == "data" and titles == 0 then return false end
    first = first or kind == "data" and row[1]
  end
  return false
end

---@class Sorter
---@field groups Group[]
---@field by_name table<string, Group>
---@field interruptions { group: Group, by: Group }[] where a lens's rows resume after another's
---@field unclaimed Row[] of tables that add to a lens, and do not name it

---@param sorter Sorter
---@param name? string
---@return Group
local function group_named(sorter, name)
  local key = name and name:lower()
  local group = key and sorter.by_name[key]
  if not group then
    group = { nil, nil, nil, nil, nil, name = name, make = nil, read = nil }
    table.insert(sorter.groups, group)
    if key then sorter.by_name[key] = group end
  end
  return group
end

---A line that could not be split is charged to a lens only where its first word surely names one.
---@param source Source
---@param sorter Sorter
---@param row Row
---@return string
local function owner_of_broken(source, sorter, row)
  local field = row.layout.by_column.lens
  if not field or field.index ~= 1 or not sorter.by_name[row[1]:lower()] then
    source:fail(row.line, "%s", row.problem)
  end
  return row[1]
end

---@param source Source
---@param sorter Sorter
---@param grid Grid
---@param default_name? string
local function sort_rows(source, sorter, grid, default_name)
  local current, last_cell, sections = nil, nil, has_sections(grid)
  each_row(source, grid, function(row, title)
    local field = row and row.layout.by_column.lens
    if title and not (row and sections and not field) then
      source:warn(title.line, "ignoring %s, which is not a row of the table", check.describe(title[1]))
    elseif title then
      current = group_named(sorter, text.of(title[1]))
    end
    if not row then return end

    -- An empty lens cell continues the lens above, as merged cells do.
    local cell = row.problem and owner_of_broken(source, sorter, row) or field and row[field.index]
    local shape = row.layout.shape
    if shape == "extra" and cell and cell ~= "" and not sorter.by_name[text.of(cell):lower()] then
      source:warn(row.line, "there are no images for %s, so this row is not used, nor any for another such lens",
        check.describe(text.of(cell)))
      current, last_cell = {}, nil
    elseif cell and cell ~= "" and cell ~= last_cell then
      if current and not current.name and shape ~= "extra" then current.doubtful = true end
      local group = group_named(sorter, text.of(cell))
      if group[1] and current and group ~= current and shape == "images" then
        table.insert(sorter.interruptions, { group = group, by = current })
      end
      current, last_cell = group, cell
    elseif (not cell or cell == "") and shape == "lenses" then
      current, last_cell = group_named(sorter), nil
      current.suffix = #grid.rows > 1 and " " .. #sorter.groups or nil
    elseif not current and shape ~= "extra" then
      current = group_named(sorter, default_name)
    end
    local list = current or sorter.unclaimed
    list[#list + 1] = row
  end)
end

---@param source Source
---@param tables { grid: Grid, shape: string }[]
---@return Group[]
local function groups(source, tables)
  local sorter, placed = { groups = {}, by_name = {}, unclaimed = {}, interruptions = {} }, 0
  for _, item in ipairs(tables) do placed = placed + (item.shape ~= "extra" and 1 or 0) end

  for pass = 1, 2 do
    for k, item in ipairs(tables) do
      if (item.shape == "extra") == (pass == 2) then
        grids.join_columns(source, item.grid)
        sort_rows(source, sorter, item.grid, placed > 1 and (item.grid.name or "table " .. k) or nil)
      end
    end
  end

  -- A misspelt name or a broken line would otherwise take rows from a lens that still reads well without them.
  for _, item in ipairs(sorter.interruptions) do
    if #item.by < (source.options.galaxy and 2 or 3) then item.group.fragment = item.by end
  end

  local only, unclaimed = #sorter.groups == 1 and sorter.groups[1], sorter.unclaimed
  if unclaimed[1] and not only then
    source:fail(unclaimed[1].line, "this table does not say which lens its rows belong to; give it a column lens")
  end
  if only then table.move(unclaimed, 1, #unclaimed, #only + 1, only) end
  return sorter.groups
end

return groups
