-- Files of samples, and figures.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local fails = support.fails

local tests, folder = {}, support.folder()
local AWKWARD = "J_1 \"a\" 'b' `touch pwned` @x {/y} ^2 \\n 5% &<é>"
local lens = ql.catalog.get "PG1115+080":with { name = AWKWARD }
local post, other = ql.infer(lens, { ess = 1500, seed = 9 }), ql.infer(ql.catalog.get "RXJ1131-1231", { ess = 500 })
local joint = ql.joint({ post, other }, { mass_sheet = ql.normal(1, 0.05), ess = 500 })

local function round_trip(samples)
  samples:save(folder .. "/trip.fits")
  return ql.load(folder .. "/trip.fits")
end

function tests.fits_restores_every_kind_whole()
  for _, samples in ipairs { post:derive("a b", function(m) return m.h / 3 end):derive("A_B", function() return 1 end),
    joint,
    ql.solve(lens, { n = 3000, cuts = ql.cuts.paper() }), ql.samples { x = { 1e-300, 1 / 3 } },
    post:select { h = { 5, 6 } },
    ql.published { name = "p", z_lens = 0.5, z_source = 2, D_dt = ql.normal(2000, 100) } } do
    local loaded = round_trip(samples)
    lu.assertEquals({ tostring(loaded), loaded:columns(), loaded.seed, loaded:ess() },
      { tostring(samples), samples:columns(), samples.seed, samples:ess() })
    for _, name in ipairs(samples:columns()) do lu.assertEquals(loaded:column(name), samples:column(name)) end
  end
  local loaded = round_trip(post)
  lu.assertEquals(ql.joint { loaded, other }:column "H0", ql.joint { post, other }:column "H0")
  lu.assertEquals({ loaded:model(3):images(), loaded.lens.name }, { post:model(3):images(), AWKWARD })
end

function tests.files_of_version_1_open_whole()
  local stored = support.root .. "/tests/data/version1/"
  local old, recipe = ql.load(stored .. "posterior.fits"), ql.load(stored .. "recipe.fits")
  lu.assertEquals({ old.name, old.seed, #old:columns(), old:priors().slope.mean }, { "PG1115+080", 1, 73, 2.17 })
  support.near(ql.joint({ old }, { quiet = true }):median "H0", old:median "H0", 2)
  lu.assertEquals({ #old:model(1):images(), #recipe:cut_report(), #recipe:select(ql.cuts.paper()) }, { 4, 7, #recipe })
  lu.assertEquals(ql.load(stored .. "joint.fits"):lenses()[2].name, "RXJ1131-1231")
  local saved = ql.read_lenses(stored .. "lens.json")[1]
  lu.assertEquals({ saved.delays[1].to, saved.neighbours[1].einstein_radius.mean, saved.kappa_ext.kind },
    { { "A1", "A2" }, 0.8, "tabulated" })
end

function tests.damage_is_refused()
  post:save(folder .. "/whole.fits")
  local bytes = support.read(folder .. "/whole.fits")
  for _, length in ipairs { 0, 100, 2880, 2880 * 20, #bytes - 2880, #bytes - 1 } do
    fails("truncated", ql.load, support.write(folder .. "/cut.fits", bytes:sub(1, length)))
  end
  math.randomseed(1)
  for trial = 1, 60 do
    local at = math.random(2881, trial % 2 == 0 and 25000 or #bytes)
    fails("ql.load", ql.load, support.write(folder .. "/bent.fits",
      bytes:sub(1, at - 1) .. string.char(bytes:byte(at) ~ 1) .. bytes:sub(at + 1)))
  end
  fails("No such file", ql.load, folder .. "/whole.fits[1]")
end

function tests.text_formats_keep_every_digit()
  post:save(folder .. "/a.csv")
  local names, first = support.read(folder .. "/a.csv"):match("([^\n]*)\n([^,]*)")
  lu.assertEquals({ names, tonumber(first) }, { table.concat(post:columns(), ","), post[1].h })
  fails("must end in .fits", post.save, post, folder .. "/a.xls")
end

function tests.a_full_disk_or_an_interrupt_leaves_the_old_file()
  for _, name in ipairs { "old.fits", "old.csv" } do
    local here = support.folder()
    support.write(here .. "/" .. name, "precious")
    local save = ("ql.solve(ql.catalog.get 'PG1115+080', { n = %%d }):save '%s'"):format(name)
    support.exits(support.shell(('ulimit -f 50; "$Q" -e "%s"'):format(save:format(1e4)), here), 1, "cannot write")
    support.exits(support.shell(
      ('"$Q" -e "while true do %s end" & until ls -A | grep -q quadlens; do :; done; kill -INT $!; wait $!')
      :format(save:format(1e6)), here), 130, "interrupted")
    lu.assertEquals({ support.shell("ls -A", here).out, support.read(here .. "/" .. name) },
      { name .. "\n", "precious" })
  end
  fails("not a regular file", post.save, post, "/dev/full", { format = "csv" })
end

local FIGURES = {
  histogram = function(path)
    ql.plot.histogram(path, { post:histogram("H0", { min = 40, max = 130 }),
      other:histogram("H0", { min = 40, max = 130 }) }, { combined = true })
  end,
  corner = function(path) ql.plot.corner(path, post, { columns = { "H0", "slope" } }) end,
  lens = function(path) ql.plot.lens(path, post) end,
  per_lens = function(path) ql.plot.per_lens(path, joint) end,
  coverage = function(path) ql.plot.coverage(path, { 0.1, 0.5, 0.7 }, { labels = { AWKWARD } }) end,
}

function tests.every_figure_in_every_format_shows_a_name_as_typed()
  for name, draw in pairs(FIGURES) do
    for format, magic in pairs { png = "^\137PNG", pdf = "^%%PDF", svg = "<svg" } do
      local path = ("%s/%s.%s"):format(folder, name, format)
      draw(path)
      lu.assertNotNil(support.read(path):find(magic), path)
    end
    lu.assertStrContains(support.read(("%s/%s.svg"):format(folder, name)):gsub("&lt;", "<"):gsub("&amp;", "&"), AWKWARD)
    lu.assertStrContains(support.shell(("pdftotext %s.pdf - | tr '\\n' ' '"):format(name), folder).out,
      "`touch pwned` @x {/y} ^2 \\n 5%")
  end
  fails("must end in .pdf", FIGURES.lens, folder .. "/a.gif")
end

function tests.a_corner_plots_labels_do_not_collide()
  for _, scale in ipairs { 0.001, 1, 1000 } do
    local a, b, c = {}, {}, {}
    for i = 1, 1001 do -- each range ends just beyond a round number
      local u = (i - 501) / 490
      a[i], b[i], c[i] = scale * u, scale * (3 + 1.02 * math.sin(i)), scale * (1000 + 1.02 * math.cos(2 * i))
    end
    ql.plot.corner(folder .. "/tight.pdf", ql.samples { a = a, b = b, c = c })
    local words, boxes = support.shell("pdftotext -bbox tight.pdf -", folder).out, {}
    for left, top, right, word in words:gmatch 'xMin="(%S+)" yMin="(%S+)" xMax="(%S+)" yMax="%S+">([^<]*)' do
      lu.assertNil(word:find "%.%d*%.", word) -- two labels that touch read as one word
      for _, box in ipairs(boxes) do
        lu.assertFalse(box.top == top and box.left < tonumber(right) and tonumber(left) < box.right, word)
      end
      boxes[#boxes + 1] = { left = tonumber(left), top = top, right = tonumber(right) }
    end
    lu.assertTrue(#boxes >= 24) -- three titles of three words, five names, and two numbers on each of five axes
  end
end

function tests.a_corner_plots_axis_has_two_labels_at_least()
  for _, high in ipairs { 0.051, 0.06, 0.07, 0.09, 0.12 } do
    local a = {}
    for i = 0, 1000 do a[i + 1] = -0.051 + (high + 0.051) * i / 1000 end
    ql.plot.corner(folder .. "/sparse.pdf", ql.samples { a = a })
    local text = support.shell("pdftotext -layout sparse.pdf -", folder).out
    lu.assertTrue(select(2, text:match "%]\n(.*)":gsub("%d%.%d+", "")) >= 2, text)
  end
end

function tests.a_number_that_rounds_to_zero_has_no_sign()
  local summary = ql.samples { x = { -1, -0.5, -1e-6, 0.5, 1 - 1e-6 } }:summary "x"
  lu.assertStrMatches(tostring(summary), "x = 0%.00 %[%-%d.*mean 0%.00, .*")
  lu.assertStrMatches(ql.latex_row { summary }, "%$0%.00%^.*")
end

-- The numbers behind a figure, as a record keeps them.
local function blocks_of(code)
  local here, blocks = support.folder(), {}
  support.succeeds(support.script(code, "--record record", here))
  for block in support.read(here .. "/record/figures/a.svg.txt"):gmatch("[^#]+") do
    blocks[#blocks + 1] = {}
    for x, y in block:gmatch("(%S+) (%S+)[^\n]*") do table.insert(blocks[#blocks], { tonumber(x), tonumber(y) }) end
  end
  return blocks, support.read(here .. "/a.svg")
end

function tests.contours_of_a_gaussian_have_their_radii()
  local blocks = blocks_of [[
    local x, y = {}, {}
    for i = 1, 20000 do
      local r, angle = math.sqrt(-2 * math.log(1 - math.random())), 2 * math.pi * math.random()
      x[i], y[i] = r * math.cos(angle), r * math.sin(angle) + 5 * r * math.cos(angle)
    end
    ql.plot.corner("a.svg", ql.samples { x = x, y = y })]]
  for index, share in pairs { [5] = 0.95, [7] = 0.68 } do
    for _, point in ipairs(blocks[index]) do
      support.near(math.sqrt(point[1] ^ 2 + (point[2] - 5 * point[1]) ^ 2), math.sqrt(-2 * math.log(1 - share)), 0.12)
    end
  end
end

function tests.the_diagram_has_true_curves_and_east_to_the_left()
  local blocks, svg = blocks_of [[
    local sphere = ql.shapes.fourier { constant = 1 }
    ql.plot.lens("a.svg", ql.model { shape = sphere, shear = { strength = 0.1, angle = 0 } })]]
  lu.assertAlmostEquals({ blocks[1][1], blocks[2][1] }, { { 0, 1 / 0.9 }, { 0, 0.2 / 0.9 } }, 1e-6)
  local places = {}
  for x, label in svg:gmatch('translate%(([%d.]+),[%d.]+%)"[^>]*"middle">%s*<text><tspan[^>]*>([^<]*)') do
    places[label] = tonumber(x)
  end
  lu.assertTrue(places["1"] < places["0"])
end

return tests
