-- The public API: what `require "quadlens"` gives. Every name here is a promise to users' scripts.
local catalog = require "quadlens.catalog"
local comparisons = require "quadlens.plot.comparisons"
local cuts = require("quadlens.cuts").public
local histogram = require "quadlens.histogram"
local priors = require "quadlens.priors"
local shapes = require("quadlens.shapes").public

require "quadlens.reports"

local ql = {
  version = require("quadlens.core").version,

  lens = require("quadlens.lens").new,
  read_lenses = require "quadlens.readers",
  catalog = { get = catalog.get, names = catalog.names },
  cosmology = require("quadlens.cosmology").new,
  normal = priors.normal,
  uniform = priors.uniform,

  solve = require "quadlens.solve",
  cuts = {
    paper = cuts.paper, source_radius = cuts.source_radius, alpha = cuts.alpha, shear = cuts.shear,
    shear_direction = cuts.shear_direction, positive_shape = cuts.positive_shape, lens_equations = cuts.lens_equations,
    hubble = cuts.hubble, range = cuts.range, where = cuts.where, critical_shear = cuts.critical_shear,
  },
  samples = require("quadlens.samples").new,
  histogram = histogram.new,
  combine = histogram.combine,

  infer = require "quadlens.infer",
  joint = require "quadlens.joint",
  published = require "quadlens.published",
  map = require("quadlens.map").map,

  shapes = { ellipse = shapes.ellipse, boxy = shapes.boxy, fourier = shapes.fourier },
  model = require("quadlens.model").new,
  simulate = require("quadlens.simulate").simulate,
  survey = require "quadlens.survey",

  load = require("quadlens.storage").load,
  latex_row = require("quadlens.summary").latex_row,
  make_folder = require("quadlens.files").make_folder,
  plot = {
    histogram = require "quadlens.plot.histogram", corner = require "quadlens.plot.corner",
    lens = require "quadlens.plot.diagram",
    per_lens = comparisons.per_lens, coverage = comparisons.coverage,
  },
  cite = require "quadlens.cite",
}

---Prints what a function, an object or a topic is. It is also the global `help`.
---@param topic? function|table|string such as ql.infer, a posterior, or "cuts"; nothing for an overview
function ql.help(topic)
  io.stdout:write(require("quadlens.help").text(ql, topic), "\n")
end

return ql
