-- Positions as users give them. Catalogues hold thousands, so a field's name is put together only for an error.
local check = require "quadlens.support.check"
local sky = require "quadlens.base.sky"

local positions = {}

---@class ql.Position
---@field east number arcsec
---@field north number arcsec
---@field sigma? number the error of each coordinate; default 0, which means exact

---@class ql.Image
---@field label string unique within the lens
---@field east number arcsec
---@field north number arcsec
---@field sigma? number the error of each coordinate; default 0, which means exact
local IMAGE = { "label", "east", "north", "sigma" }

local FARTHEST, LONGEST_LABEL = 1e9, 40
local COORDINATE, ERROR = { min = -FARTHEST, max = FARTHEST }, { default = 0, min = 0, max = FARTHEST }
local LIMITS = { east = COORDINATE, north = COORDINATE, sigma = ERROR }
local GALAXY = { "east", "north", "sigma" }
local plain_galaxy, plain_image = check.plain_reader(GALAXY, LIMITS), check.plain_reader(IMAGE, LIMITS)

-- A position without an error.
positions.POINT = { "east", "north" }
positions.plain_point = check.plain_reader(positions.POINT, LIMITS)

---@param value any
---@param where string
---@param names string[] the fields that it may have
---@return table with east and north, and sigma or name if those are allowed
function positions.read(value, where, names)
  if value == nil then check.fail("%s is missing; expected { east = ..., north = ... }", where) end
  check.options(value, where, names)
  return {
    east = check.number(value.east, where .. ".east", COORDINATE),
    north = check.number(value.north, where .. ".north", COORDINATE),
    sigma = check.position(names, "sigma") and check.number(value.sigma, where .. ".sigma", ERROR),
    name = value.name and check.text(value.name, where .. ".name"),
  }
end

---@param value any
---@param where string of the lens
---@return ql.Position
function positions.read_galaxy(value, where)
  local east, north, sigma = plain_galaxy(value)
  if east and north then return { east = east, north = north, sigma = sigma or ERROR.default } end
  return positions.read(value, where .. ": galaxy", GALAXY)
end

local WRONG_COUNTS = {
  [1] = "a lensed source has more than one",
  [3] = "if a quad's close pair is unresolved, or its faintest image is missing, it cannot be modelled; if the third "
    .. "is a double's central image, leave that out",
  [5] = "leave out a central image or one beside a neighbour, and give a galaxy as a neighbour",
}

---@param item any
---@param where string
---@param i integer
---@return ql.Image
local function read_image(item, where, i)
  local label, east, north, sigma = plain_image(item)
  if east and north and check.is_plain_text(label, LONGEST_LABEL) then
    return { label = label, east = east, north = north, sigma = sigma or ERROR.default }
  end

  local at = ("%s: images[%d]"):format(where, i)
  local image = positions.read(item, at, IMAGE)
  image.label = check.text(item.label, at .. ".label", LONGEST_LABEL)
  return image
end

---@param list any
---@param galaxy ql.Position
---@param where string
---@return ql.Image[], string[] labels
function positions.read_images(list, galaxy, where)
  local count = #check.list(list, where .. ": images")
  if count ~= 2 and count ~= 4 then
    check.fail("%s: a lens needs two or four images, got %d%s", where, count,
      WRONG_COUNTS[count] and "; " .. WRONG_COUNTS[count] or "")
  end

  local images, labels = {}, {}
  for i = 1, count do
    local image = read_image(list[i], where, i)
    if sky.separation(image, galaxy) == 0 then
      check.fail("%s: images[%d]: image '%s' lies exactly on the galaxy's centre", where, i, image.label)
    end
    for k = 1, i - 1 do
      if labels[k] == image.label then check.fail("%s: images[%d]: the label '%s' is repeated", where, i, labels[k]) end
      if images[k].east == image.east and images[k].north == image.north then
        check.fail("%s: images[%d]: images '%s' and '%s' have the same position", where, i, labels[k], image.label)
      end
    end
    images[i], labels[i] = image, image.label
  end
  return images, labels
end

return positions
