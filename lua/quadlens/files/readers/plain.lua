-- The short way from rows to a lens, for catalogues of thousands. It takes only lenses about which there is nothing
-- to say, and leaves every other to table.lua, so it has no messages. A test holds the two ways to the same result.
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local cosmology = require "quadlens.base.cosmology"
local draft = require "quadlens.files.readers.draft"
local lens = require "quadlens.lens.lens"
local numbers = require "quadlens.files.readers.numbers"
local priors = require "quadlens.base.priors"
local text = require "quadlens.files.readers.text"
local timing = require "quadlens.files.readers.timing"

local plain = {}

local type, plain_measurement = type, core.plain_measurement

local IMAGES = text.set "A B C D A1 A2 B1 B2 C1 C2 D1 D2 1 2 3 4"
local COLUMNS = text.set [[lens image east north sigma east_sigma north_sigma delay delay_sigma z_lens z_source slope
  slope_sigma kappa_ext kappa_ext_sigma]]
local POSITION_ERRORS = { "sigma", "east_sigma", "north_sigma" }
local ERRORS = { slope = "slope_sigma", kappa_ext = "kappa_ext_sigma" }
local NO_COLUMN = { index = 0 }
local FARTHEST = 1e6

---@param source Source
---@param layout Layout
---@return boolean
local function is_plain(source, layout)
  local options, by_column = source.options, layout.by_column
  if options.z_lens or options.z_source or options.galaxy or layout.shape ~= "images" or layout.others[1]
    or layout.defaults or layout.uses_x or layout.has_nameless then
    return false
  end

  for column, field in next, by_column do
    local bare = not field.unit and (column == "east" or column == "north" or column:find("sigma$"))
    if not COLUMNS[column] or bare and layout.other_units then return false end
  end
  return true
end

---@param mark string the file's decimal mark
---@param cell string|number|nil
---@param field Field
---@return number|false|nil value nothing for an empty cell, and false for one that needs more reading
---@return number? error that follows a plus-or-minus
local function measurement_in(mark, cell, field)
  if type(cell) == "number" then return cell * field.times / field.over + 0.0 end
  if cell == "" or cell == nil then return nil end

  local value, spread = plain_measurement(cell, mark)
  if value then return value * field.times / field.over + 0.0, spread and spread * field.scale.times / field.over end
  if numbers.is_blank(cell) then return nil end
  return false
end

---Takes in an error from a column of its own.
---@param mark string
---@param spread number|false|nil the error so far
---@param cell string|number|nil
---@param field Field
---@return number|false|nil false if the two differ, or need more reading
local function with_error(mark, spread, cell, field)
  if cell == "" or cell == nil then return spread end
  local value, its_own = measurement_in(mark, cell, field)
  if value == nil then return spread end
  return not its_own and (spread == nil or spread == value) and value
end

---@param group Group
---@param field? Field
---@return string|number|false|nil the one cell that the rows fill, or false if they differ
local function one_cell(group, field)
  local found
  for k = 1, field and #group or 0 do
    local cell = group[k][field.index]
    if cell ~= found and cell ~= "" then
      if found == nil or type(found) == "string" and numbers.is_blank(found) then
        found = cell
      elseif type(cell) ~= "string" or not numbers.is_blank(cell) then
        return false
      end
    end
  end
  return found
end

---@param mark string
---@param group Group
---@param name string of a column that has one value for the lens
---@return number|false|nil value, number|false|nil error
local function one_measurement(mark, group, name)
  local by_column = group[1].layout.by_column
  local field, error_field = by_column[name], by_column[ERRORS[name]]
  if not (field or error_field) then return nil end

  local cell, error_cell = one_cell(group, field), one_cell(group, error_field)
  if cell == false or error_cell == false then return false end
  local value, spread = measurement_in(mark, cell, field)
  return value, with_error(mark, spread, error_cell, error_field)
end

---@param mark string
---@param row Row
---@param by_column table<string, Field>
---@return number|false|nil east, number|false|nil north, number|false|nil sigma if the two have the same error
local function read_position(mark, row, by_column)
  local east, east_sigma = measurement_in(mark, row[by_column.east.index], by_column.east)
  local north, north_sigma = measurement_in(mark, row[by_column.north.index], by_column.north)
  if east_sigma and north_sigma and east_sigma ~= north_sigma then return nil end

  local sigma = east_sigma or north_sigma
  for k = 1, #POSITION_ERRORS do
    local field = by_column[POSITION_ERRORS[k]]
    if field then sigma = with_error(mark, sigma, row[field.index], field) end
  end
  return east, north, sigma
end

---@param mark string
---@param group Group
---@param layout Layout
---@return ql.Image[]? images, ql.Position? galaxy
local function read_positions(mark, group, layout)
  local by_column, images, galaxy = layout.by_column, { nil, nil, nil, nil }, nil
  for k = 1, #group do
    local row = group[k]
    if row.layout ~= layout or row.problem or #row ~= #layout.fields then return nil end
    local label, east, north, sigma = row[by_column.image.index], read_position(mark, row, by_column)
    if not (east and north and sigma) or sigma < 0 or east * east + north * north + sigma * sigma > FARTHEST then
      return nil
    end

    if label == "G" and not galaxy then
      galaxy = { east = east, north = north, sigma = sigma }
    elseif IMAGES[label] then
      images[#images + 1] = { label = label, east = east, north = north, sigma = sigma }
    else
      return nil
    end
  end
  return images, galaxy
end

---@param images ql.Image[]
---@param galaxy ql.Position
---@return boolean
local function are_distinct(images, galaxy)
  for k = 1, #images do
    local image = images[k]
    if (image.east - galaxy.east) ^ 2 + (image.north - galaxy.north) ^ 2 == 0 then return false end
    for earlier = 1, k - 1 do
      local other = images[earlier]
      if other.label == image.label or other.east == image.east and other.north == image.north then return false end
    end
  end
  return true
end

---@param mark string
---@param group Group
---@param by_column table<string, Field>
---@return ql.Delay[]?
local function read_delays(mark, group, by_column)
  local delays, reference = { nil, nil, nil }, nil
  local days_field, sigma_field = by_column.delay or NO_COLUMN, by_column.delay_sigma or NO_COLUMN
  for k = 1, #group do
    local row = group[k]
    local label, days, sigma = row[by_column.image.index], measurement_in(mark, row[days_field.index], days_field)
    sigma = with_error(mark, sigma, row[sigma_field.index], sigma_field)

    if days == 0 and (sigma == nil or sigma == 0) and label ~= "G" and not reference then
      reference = label
    elseif days and days ~= 0 and label ~= "G" and sigma and sigma >= 0 and sigma < FARTHEST
      and timing.is_unremarkable(days) then
      for earlier = 1, #delays do
        if delays[earlier].days == days then return nil end
      end
      delays[#delays + 1] = { from = false, to = label, days = days, sigma = sigma }
    elseif days ~= nil or sigma ~= nil then
      return nil
    end
  end

  for k = 1, #delays do delays[k].from = reference end
  return (reference or not delays[1]) and delays or nil
end

---@param mark string
---@param group Group
---@param name string
---@param where string
---@return table|false|nil a prior's data, nothing if the rows give none, and false if they need more reading
local function read_prior(mark, group, name, where)
  local mean, sigma = one_measurement(mark, group, name)
  if mean == nil and sigma == nil then return nil end
  return mean and sigma and sigma > 0 and priors.read(priors.normal_data(mean, sigma), where .. ": " .. name,
    lens.PRIOR_LIMITS[name]) or false
end

---@param source Source
---@param group Group
---@return table? a lens's state
local function read_state(source, group)
  local layout, mark = group[1].layout, numbers.settled_mark(source)
  local images, galaxy = read_positions(mark, group, layout)
  if not galaxy or #images ~= 2 and #images ~= 4 or not are_distinct(images, galaxy)
    or not draft.has_usual_sizes(images, galaxy) then
    return nil
  end

  local delays = read_delays(mark, group, layout.by_column)
  local z_lens, z_lens_sigma = one_measurement(mark, group, "z_lens")
  local z_source, z_source_sigma = one_measurement(mark, group, "z_source")
  if not (delays and z_lens and z_source) or z_lens_sigma or z_source_sigma then return nil end

  local where = source:at(group[1].line)
  local slope, kappa_ext = read_prior(mark, group, "slope", where), read_prior(mark, group, "kappa_ext", where)
  if slope == false or kappa_ext == false then return nil end

  z_lens, z_source = cosmology.redshifts(z_lens, z_source, where)
  return { name = check.text(group.name, where .. ": name"), z_lens = z_lens, z_source = z_source, galaxy = galaxy,
    images = images, delays = delays, slope = slope, kappa_ext = kappa_ext }
end

---@param source Source
---@param group Group with its name
---@return ql.Lens? nothing if the lens needs the long way
function plain.lens(source, group)
  local layout = group[1].layout
  if layout.is_plain == nil then layout.is_plain = is_plain(source, layout) end
  local state = layout.is_plain and not group.fragment and read_state(source, group)
  if not state then return nil end

  -- lens.validate says what a lens has where nothing is given. No state is ever changed, so all can share that.
  if not layout.unsaid then
    layout.unsaid = {}
    for field, value in next, lens.validate(state, source:at(group[1].line)) do
      layout.unsaid[field] = state[field] == nil and value or nil
    end
  end
  for field, value in next, layout.unsaid do state[field] = value end
  return lens.type:wrap(state)
end

return plain
