-- The glossary of columns against the columns that results really have, and what a newcomer is told.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"

local tests, folder = {}, support.folder()
local quad = ql.catalog.get "PG1115+080"
local post = ql.infer(quad, { ess = 300 })

-- One of each kind, with every option that adds a column.
local function every_kind()
  local wide = ql.uniform(-0.1, 0.1)
  local second_galaxy = { east = 9, north = 9, sigma = 0.1, einstein_radius = ql.normal(0.3, 0.1),
    axis_ratio = ql.uniform(0.5, 1) }
  return {
    ql.predict(quad:with { z_lens = ql.normal(0.3, 0.02) }, { ess = 100, neighbours = { second_galaxy } }),
    ql.infer(quad, { ess = 100, radial = "stars_and_halo" }),
    post, ql.solve(quad, { n = 500, cuts = ql.cuts.paper() }),
    ql.published { name = "p", z_lens = 0.5, z_source = 2, D_dt = ql.normal(2000, 100) },
    ql.joint({ post }, { ess = 100, quiet = true, slope_mean = ql.normal(2.1, 0.1), mass_sheet = ql.normal(1, 0.1),
      mass_sheet_scatter = ql.uniform(0, 0.1), Om = ql.uniform(0.2, 0.4), w0 = ql.uniform(-1.2, -0.8), Ok = wide,
      wa = wide }),
    ql.joint({
      ql.infer(quad, { radial = "free", ess = 500 }), ql.infer(ql.survey { n = 1, images = 2 }[1], { ess = 500 }),
      ql.published { name = "s", z_lens = 0.2, z_source = 0.7, einstein_radius = 1.2, slope = ql.normal(2.05, 0.05),
        light = { r_eff = 2 }, kinematics = { { sigma_v = 250, error = 15, aperture = { outer = 1.5 }, seeing = 1.4 } },
        systematic = true },
    }, { population = "free", ess = 100, quiet = true }),
  }
end

function tests.every_built_in_column_is_in_the_glossary_and_can_be_typeset()
  local seen, histograms = {}, {}
  for _, samples in ipairs(every_kind()) do
    samples:save(folder .. "/chain.txt")
    for name, label in support.read(folder .. "/chain.paramnames"):gmatch("([%w_]+)%*?\t([^\n]*)") do
      lu.assertNotEquals(label, "{\\rm " .. name:gsub("_", "\\_") .. "}", "add it to samples/glossary.lua")
      local family = name:gsub("_%u%d?$", ""):gsub("^m%d", "m")
      if not seen[family] then table.insert(histograms, samples:histogram(name, { bins = 2 })) end
      seen[family] = true
    end
  end

  for first = 1, #histograms, 4 do
    ql.plot.histogram(folder .. "/symbols.svg", { table.unpack(histograms, first, math.min(first + 3, #histograms)) })
    for text in support.read(folder .. "/symbols.svg"):gsub("<title>.-</title>", ""):gmatch(">([^<]+)</t") do
      lu.assertNil(text:find "[\\_^{}#]", text)
    end
  end
end

function tests.the_manual_lists_the_columns_as_help_does()
  local page = support.read(support.root .. "/docs/columns.md")
  lu.assertEquals(page:match("```text\n(.-)```"), support.succeeds(support.script 'help "columns"'))
  lu.assertStrContains(support.succeeds(support.script 'help "delay_B"'), "after the first image to arrive [d]")
end

function tests.a_users_column_borrows_no_unit()
  ql.samples { delay_ratio = { 1 } }:derive("D_d", function() return 1 end):save(folder .. "/own.ecsv")
  lu.assertNotStrContains(support.read(folder .. "/own.ecsv"), "unit")
end

function tests.a_derived_column_stays_with_its_own_samples()
  local function infer() return ql.infer(ql.catalog.get "RXJ1131-1231", { ess = 20, quiet = true }) end
  local first, second = infer(), infer()
  local before = second:columns()
  lu.assertEquals(#first:derive("twice", function(row) return 2 * row.H0 end):columns(), #before + 1)
  for _, samples in ipairs { first, second, infer() } do lu.assertEquals(samples:columns(), before) end
end

function tests.a_column_used_as_a_field_says_what_to_type()
  support.fails([[use :summary "H0"]], function() return post.H0 end)
  support.fails([[use :summary "D_dt"]], function() return post.d_dt end)

  local own, rows = ql.samples { x = { 1, 2 }, name = { 3, 4 } }, 0
  for _ in ipairs(own) do rows = rows + 1 end
  lu.assertEquals({ rows, own.lens, own.name, own.seed, own.H0, post.anything, post.weight }, { 2 })
end

function tests.every_shipped_analysis_answers_help()
  for name in support.succeeds(support.shell 'ls "$ROOT/scripts"'):gmatch("(%w+)%.lua") do
    local here = support.folder()
    local out = support.succeeds(support.shell(('timeout 20 "$Q" "$ROOT/scripts/%s.lua" --help'):format(name), here))
    lu.assertStrMatches(out, "usage: quadlens " .. name .. ".*")
    lu.assertEquals(support.shell("ls", here).out, "")
  end
end

return tests
