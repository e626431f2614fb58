-- A galaxy's density profile, and its measured dispersions over the predicted ones.
local check = require "quadlens.support.check"
local columns = require "quadlens.samples.columns"
local core = require "quadlens.core"
local figure = require "quadlens.plot.figure"
local radial = require "quadlens.posterior.radial"
local samples = require "quadlens.samples.samples"
local sky = require "quadlens.base.sky"
local tics = require "quadlens.plot.tics"

local profile = {}

local WHERE = "ql.plot.profile"
local LEFT, BOTTOM, WIDTH, HEIGHT, GAP = 0.62, 0.5, 2.58, 1.35, 0.1 -- inches
local LEVELS = { 0.025, 0.16, 0.5, 0.84, 0.975 }
local OUTER_BAND, INNER_BAND, GREY = "#e3eff7", "#a9cfe7", "#777777"
local DRAWN_RADII, STEPS = radial.SHOWN_RADII - 1, 8

---The convergence at a radius that the posterior stores, or that of a plain power law.
---@param s table
---@param k integer
---@param radius number arcsec
---@return userdata
local function convergence(s, k, radius)
  if s.meta.radial then return columns.peek(s, "convergence_" .. k) end

  local values, einstein_radius = core.to_list(s.stored.alpha), s.stored.einstein_radius
  for i, alpha in ipairs(values) do values[i] = alpha / 2 * (radius / einstein_radius[i]) ^ (alpha - 2) end
  return core.vector(values)
end

---The cubic through the four values nearest a place.
---@param values number[]
---@param place number from 1
---@return number
local function interpolate(values, place)
  local first, sum = math.max(1, math.min(math.floor(place) - 1, #values - 3)), 0
  for k = first, first + 3 do
    local term = values[k]
    for j = first, first + 3 do term = term * (j == k and 1 or (place - j) / (k - j)) end
    sum = sum + term
  end
  return sum
end

---@param s table
---@param einstein_radius number
---@return number[][] rows of a radius and each quantile of the convergence over an isothermal sphere's
local function quantile_curves(s, einstein_radius)
  local knots, rows = {}, {}
  for k = 1, radial.SHOWN_RADII do
    local scaled = radial.shown_radius(k)
    local kappa = convergence(s, k, scaled * einstein_radius)
    for q, level in ipairs(LEVELS) do
      knots[q] = knots[q] or {}
      knots[q][k] = 2 * scaled * core.quantile(kappa, s.stored.weight, level)
    end
  end

  for step = STEPS, STEPS * DRAWN_RADII do
    local row = { einstein_radius * radial.shown_radius(step / STEPS) }
    for q in ipairs(LEVELS) do row[q + 1] = interpolate(knots[q], step / STEPS) end
    rows[#rows + 1] = row
  end
  return rows
end

---@param fig Figure
---@param rows number[][]
---@param images number[] their radii
---@param low number of the axis
---@param high number
local function draw_band(fig, rows, images, low, high)
  fig:layer(rows, "using 1:2:6 with filledcurves fs solid noborder lc rgb ?", OUTER_BAND)
  fig:layer(rows, "using 1:3:5 with filledcurves fs solid noborder lc rgb ?", INNER_BAND)
  for _, radius in ipairs(images) do
    fig:layer({ { radius, low }, { radius, high } }, "with lines dt 3 lw 0.8 lc rgb ?", GREY)
  end
  fig:layer(rows, "using 1:4 with lines lw 1.4 lc rgb ?", figure.COLOURS[1])
end

---@param fig Figure
---@param curves number[][]
---@param einstein_radius number
---@param images number[]
local function draw_convergence(fig, curves, einstein_radius, images)
  local rows, low = {}, 0.03
  for r, curve in ipairs(curves) do
    rows[r] = { curve[1] }
    for q = 2, #curve do rows[r][q] = math.max(curve[q] * einstein_radius / (2 * curve[1]), low / 2) end
  end

  local high = math.max(12, 1.2 * rows[1][#rows[1]])
  draw_band(fig, rows, images, low, high)
  fig:command("set logscale y; set yrange [?:?]; set ytics 10 format '%g'", low, high)
  fig:axis("y", { name = "convergence", symbol = [[{\rm convergence}\ \kappa]] })
  fig:draw()
  fig:command "unset logscale y"
end

---@param fig Figure
---@param curves number[][]
---@param images number[]
local function draw_ratio(fig, curves, images)
  local low, high = 0.8, 1.2
  for _, curve in ipairs(curves) do low, high = math.min(low, curve[2]), math.max(high, curve[#curve]) end
  low, high = math.max(low - 0.05, 0), math.min(high + 0.05, math.max(2.4, 1.2 * curves[1][4]))

  draw_band(fig, curves, images, low, high)
  fig:layer({ { curves[1][1], 1 }, { curves[#curves][1], 1 } }, "with lines dt 2 lw 0.8 lc rgb '#444444'")
  fig:range("y", low, high, 4)
  fig:axis("y", { name = "ratio", symbol = [[\kappa\ {\rm over\ isothermal}]] })
  fig:draw()
end

---The radii that an aperture spans, roughly.
---@param aperture ql.Aperture
---@return number nearest, number farthest
local function span_of(aperture)
  local offset = math.sqrt((aperture.east or 0) ^ 2 + (aperture.north or 0) ^ 2)
  local outer = aperture.outer or math.sqrt(aperture.length * aperture.width / math.pi)
  local inner = (aperture.inner or 0) / (aperture.outer and 1 or math.sqrt(math.pi))
  return math.max(0, inner - offset, offset - outer), offset + outer
end

---Each prediction is a box across its aperture's radii, as high as its 68% interval.
---@param fig Figure
---@param s table
---@param first number the least radius drawn
local function draw_dispersions(fig, s, first)
  local boxes, points, low, high = {}, {}, math.huge, 0
  for k, item in ipairs(s.meta.lens.kinematics) do
    local column, nearest, farthest = columns.peek(s, "sigma_v_" .. k), span_of(item.aperture)
    local under, over = core.quantile(column, s.stored.weight, 0.16), core.quantile(column, s.stored.weight, 0.84)
    nearest = math.max(nearest, first)

    local middle = math.sqrt(nearest * math.max(farthest, nearest))
    boxes[k], points[k] = { middle, under, nearest, farthest, under, over }, { middle, item.sigma_v, item.error }
    low, high = math.min(low, under, item.sigma_v - item.error), math.max(high, over, item.sigma_v + item.error)
  end

  fig:layer(boxes, "with boxxyerror lc rgb ? lw 0.5 fs transparent solid 0.35 border", figure.COLOURS[1])
  fig:layer(points, "with yerrorbars pt 7 ps 0.5 lw 1.1 lc rgb '#000000'")
  fig:command "set errorbars 0.6"
  fig:range("y", low - 0.2 * (high - low), high + 0.2 * (high - low), 4)
  fig:axis("y", { name = "sigma_v", symbol = [[\sigma_v]], unit = "km s-1" })
  fig:draw()
end

---@param s table
---@param curves number[][]
---@return number first, number last the radii that the axis must hold
local function radial_range(s, curves)
  local first, last = curves[1][1], curves[#curves][1]
  for _, item in ipairs(s.meta.radial and s.meta.lens.kinematics or {}) do
    local _, farthest = span_of(item.aperture)
    first, last = math.min(first, farthest / 2), math.max(last, farthest)
  end
  return first, last
end

---@class ql.ProfileOptions
---@field title? string above the figure; default the lens's name

---Draws a galaxy's surface density with its 68% and 95% bands, and the same over an isothermal sphere's. If the model
---predicts dispersions, a third panel has the measured ones over them. Dotted lines mark the images' radii.
---@param path string ending in .pdf, .svg or .png
---@param posterior ql.Samples from ql.infer or ql.predict
---@param options? ql.ProfileOptions
function profile.public(path, posterior, options)
  options = check.options(options, WHERE, { "title" })
  local s = samples.type:state(posterior, WHERE .. ": the second argument")
  if s.meta.kind ~= "posterior" and s.meta.kind ~= "prediction" then
    check.fail("%s: the second argument must be the result of ql.infer or ql.predict", WHERE)
  end
  if samples.methods.ess(posterior) == 0 then check.fail("%s: there are no samples to draw", WHERE) end

  local einstein_radius = s.meta.profile_radius or core.quantile(s.stored.einstein_radius, s.stored.weight, 0.5)
  local curves, images = quantile_curves(s, einstein_radius), {}
  for i, image in ipairs(s.meta.lens.images) do images[i] = sky.separation(image, s.meta.lens.galaxy) end

  local panels = s.meta.radial and s.meta.lens.kinematics and 3 or 2
  local legend = { { label = (s.meta.radial or "power_law"):gsub("_", " ") .. " model", colour = figure.COLOURS[1] },
    { label = "images", colour = GREY, dash = 3 } }
  if panels == 3 then legend[3] = { label = s.meta.kinematics and "measured" or "not fitted", colour = "#000000" } end
  local fig = figure.new(WHERE, figure.COLUMN, BOTTOM + panels * (HEIGHT + GAP), options.title or s.meta.name,
    figure.caution(s), legend)

  local first, last = radial_range(s, curves)
  fig:command("set logscale x; set xrange [?:?]; set tics front", first, last)
  fig:command("set xtics (" .. tics.logarithmic(first, last) .. ") format ''")
  for panel, draw in ipairs {
    function() draw_convergence(fig, curves, einstein_radius, images) end,
    function() draw_ratio(fig, curves, images) end,
    panels == 3 and function() draw_dispersions(fig, s, first) end or nil,
  } do
    if panel == panels then
      fig:command "set xtics format '%g'"
      fig:axis("x", { name = "radius", symbol = [[{\rm radius}]], unit = "arcsec" })
    end
    fig:panel(LEFT, BOTTOM + (panels - panel) * (HEIGHT + GAP), WIDTH, HEIGHT)
    draw()
  end
  fig:save(path)
end

return profile
