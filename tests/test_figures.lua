-- Figures: what they show, and that it can be read.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local fails = support.fails

local tests, folder = {}, support.folder()
local AWKWARD = "J_1 \"a\" 'b' `touch pwned` @x {/y} ^2 \\n 5% &<é>"
local lens = ql.catalog.get "PG1115+080":with { name = AWKWARD }
local post, other = ql.infer(lens, { ess = 1500, seed = 9 }), ql.infer(ql.catalog.get "RXJ1131-1231", { ess = 500 })
local joint = ql.joint({ post, other }, { mass_sheet = ql.normal(1, 0.05), ess = 500 })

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

function tests.a_profile_that_spans_one_power_of_ten_has_several_radii_labelled()
  ql.plot.profile(folder .. "/profile.svg", other)
  local drawing = support.read(folder .. "/profile.svg")
  for _, label in ipairs { "0.2", "2", "5" } do lu.assertStrContains(drawing, ">" .. label .. "<") end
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

-- The numbers behind a figure, as a record keeps them.
local function blocks_of(code)
  local here, blocks = support.folder(), {}
  support.succeeds(support.script(code, "--record record", here))
  for block in support.read(here .. "/record/figures/a.svg.txt"):match("# as drawn\n(.*)"):gmatch("[^#]+") do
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

-- Flat draws weighted into a Gaussian, sorted, and more of them than the contours use one by one.
function tests.contours_count_the_weights_of_all_the_rows()
  local blocks = blocks_of [[
    local x, y, weight = {}, {}, {}
    for i = 1, 120000 do
      x[i], y[i] = i / 12000 - 5, 10 * math.random() - 5
      weight[i] = math.exp(-(x[i] ^ 2 + y[i] ^ 2) / 2)
    end
    ql.plot.corner("a.svg", ql.samples { x = x, y = y, weight = weight })]]
  for _, point in ipairs(blocks[8]) do support.near(math.sqrt(point[1] ^ 2 + point[2] ^ 2), 1.51, 0.08) end
end

-- For x normal and y flat, the region that holds 68% is the strip |x| < 0.994, open at both of y's edges.
function tests.contours_stay_open_at_a_hard_edge()
  local blocks = blocks_of [[
    local x, y = {}, {}
    for i = 1, 20000 do
      x[i], y[i] = math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random()), math.random()
    end
    ql.plot.corner("a.svg", ql.samples { x = x, y = y })]]
  for index, half_width in pairs { [6] = 1.96, [8] = 0.994 } do
    local lowest, highest = math.huge, -math.huge
    for _, point in ipairs(blocks[index]) do
      support.near(math.abs(point[1]), half_width, 0.15)
      lowest, highest = math.min(lowest, point[2]), math.max(highest, point[2])
    end
    lu.assertAlmostEquals({ lowest, highest }, { 0, 1 }, 0.001)
  end
end

-- The words of a figure, with their boxes in points, and the size of its page in inches.
local function words_of(draw, ...)
  draw(folder .. "/words.pdf", ...)
  local page, words = support.shell("pdftotext -bbox words.pdf -", folder).out, {}
  for left, top, right, bottom, word in page:gmatch 'xMin="(%S+)" yMin="(%S+)" xMax="(%S+)" yMax="(%S+)">([^<]*)' do
    words[#words + 1] = { word, left = tonumber(left), top = tonumber(top), right = tonumber(right),
      bottom = tonumber(bottom) }
    words.text = (words.text or "") .. word .. " "
  end
  local width, height = page:match 'page width="(%S+)" height="(%S+)"'
  words.width, words.height = width / 72, height / 72
  return words
end

function tests.every_figure_fits_a_column_or_a_page_with_all_its_words()
  local histograms, eight = {}, { "H0", "D_dt", "slope", "shear_angle", "delay_B", "east_B", "m3_cos", "kappa_ext" }
  for k = 1, 4 do histograms[k] = post:histogram(eight[k]) end
  for width, figures in pairs {
    [3.3] = { { FIGURES.histogram }, { FIGURES.corner }, { FIGURES.lens }, { FIGURES.coverage },
      { ql.plot.lens, post, { title = ("long "):rep(39) } }, { ql.plot.per_lens, ql.joint { other } },
      { ql.plot.corner, post, { columns = { "H0", "slope", "shear", "D_dt" }, width = "column" } } },
    [6.9] = { { ql.plot.corner, post }, { ql.plot.corner, other, { columns = eight } }, { FIGURES.per_lens },
      { ql.plot.histogram, histograms } },
  } do
    for k, call in ipairs(figures) do
      local words = words_of(table.unpack(call))
      support.near(words.width, width, 1 / 72, "the width of figure " .. k)
      lu.assertTrue(words.height < 8.5)
      for _, word in ipairs(words) do
        lu.assertTrue(word.left > 0 and word.right < 72 * words.width and word.top > 0
          and word.bottom < 72 * words.height, word[1])
      end
    end
  end
  fails("do not fit in 3.3 inches", ql.plot.corner, folder .. "/a.pdf", post, { columns = eight, width = "column" })
end

function tests.a_corner_plot_overlays_results_and_takes_labels()
  local columns = { "H0", "mass_sheet" }
  local text = words_of(ql.plot.corner, { post, joint },
    { columns = columns, labels = { "alone", "both", mass_sheet = "my_sheet" } }).text
  for _, wanted in ipairs { "alone", "both", "my_sheet", tostring(post:summary "H0"):match "= (.-%])",
    tostring(joint:summary "H0"):match "= (.-%])" } do
    lu.assertStrContains(text, wanted)
  end
  lu.assertStrContains(words_of(ql.plot.corner, joint, { columns = columns, labels = { "a^b", "c_d" } }).text, "c_d")

  local path = folder .. "/a.pdf"
  fails("unknown column 'H1'", ql.plot.corner, path, post, { labels = { H1 = "x" } })
  fails("has 3 items, for 2 results", ql.plot.corner, path, { post, other }, { labels = { "a", "b", "c" } })
  fails("result 2 must be a set of samples", ql.plot.corner, path, { post, lens })
  fails("cannot be mixed", ql.plot.corner, path, { post, ql.infer(lens, { ess = 200, blind = "key" }) })
end

function tests.a_poor_fit_is_marked_on_every_figure_whatever_its_title()
  local bent = ql.catalog.get "B1608+656":with { neighbours = {} }
  local poor = ql.infer(bent, { ess = 300, quiet = true })
  for k, call in ipairs { { ql.plot.corner, poor }, { ql.plot.corner, { post, poor } }, { ql.plot.lens, poor },
    { ql.plot.lens, bent }, { ql.plot.histogram, poor:histogram "H0" },
    { ql.plot.per_lens, ql.joint({ poor }, { quiet = true }) } } do
    call[1](folder .. "/poor.svg", call[2], { title = "mine" })
    lu.assertStrContains(support.read(folder .. "/poor.svg"), "poor fit", false, k)
  end
  for _, draw in pairs(FIGURES) do
    draw(folder .. "/good.svg")
    lu.assertNotStrContains(support.read(folder .. "/good.svg"), "poor fit")
  end
end

function tests.a_lens_without_delays_has_no_row_of_its_own()
  local untimed = ql.published { name = "untimed", z_lens = 0.2, z_source = 0.7, einstein_radius = 1.2,
    slope = ql.normal(2.05, 0.05), light = { r_eff = 2 },
    kinematics = { { sigma_v = 250, error = 15, aperture = { outer = 1.5 }, seeing = 1.4 } } }
  local both = ql.joint({ other, untimed }, { mass_sheet = ql.normal(1, 0.1), ess = 200, quiet = true })
  local text = words_of(ql.plot.per_lens, both).text
  lu.assertEquals({ text:find "RXJ1131" ~= nil, text:find "untimed" }, { true })
end

function tests.a_lens_name_stands_alone_beside_its_row()
  local words = words_of(ql.plot.per_lens, ql.joint({ other }, { quiet = true }))
  local name, beside = nil, {}
  for _, word in ipairs(words) do name = word[1]:find "^RXJ" and word or name end
  for _, word in ipairs(words) do
    beside[#beside + 1] = word.top < name.bottom and name.top < word.bottom and word[1] or nil
  end
  lu.assertEquals(beside, { "RXJ1131-1231" })
end

function tests.a_legend_lies_above_the_frame_where_no_line_reaches()
  local bins = { min = 40, max = 130 }
  local words = words_of(ql.plot.histogram, { post:histogram("H0", bins), other:histogram("H0", bins) },
    { labels = { "first", "second" }, mark = 50 })
  local frame_top = 72 * (words.height - 2.47)
  for _, word in ipairs(words) do
    if word[1] == "first" or word[1] == "second" then lu.assertTrue(word.bottom < frame_top, word[1]) end
  end
  lu.assertStrContains(words.text, "first second")
end

function tests.a_character_that_no_font_has_gets_a_warning()
  -- Unicode will never assign U+10FFFF, so no font has it.
  local result = support.script([[
    ql.plot.corner("a.pdf", ql.samples { ["é\u{10FFFF}b"] = { 1, 2, 3 } })
    ql.plot.corner("b.pdf", ql.samples { ["éb"] = { 1, 2, 3 } })
    os.execute "pdftotext a.pdf -"]])
  lu.assertStrContains(support.succeeds(result), "é?b")
  lu.assertStrMatches(result.err, "quadlens: warning: ql.plot.corner: no installed font has [^\n]*U%+10FFFF[^\n]*\n")
end

function tests.an_images_label_stays_text_in_a_symbol()
  local images = lens.images
  images[1].label = "x_{1}^@"
  local delays = { { from = "C", to = "B", days = 17, sigma = 2 } }
  local odd = ql.infer(ql.lens { z_lens = 0.3, z_source = 2, galaxy = lens.galaxy, images = images, delays = delays },
    { ess = 200 })
  lu.assertStrContains(words_of(ql.plot.histogram, odd:histogram "east_x_{1}^@").text, "x_{1}^@")
end

-- A singular isothermal sphere in shear g has r = (1 + g cos 2 theta) / (1 - g^2), and its
-- caustic is an astroid with cusps at 2g / (1 -+ g).
function tests.the_diagram_has_true_curves_and_east_to_the_left()
  local blocks, svg = blocks_of [[
    local sphere = ql.shapes.fourier { constant = 1 }
    ql.plot.lens("a.svg", ql.model { shape = sphere, shear = { strength = 0.1, angle = 0 } })]]
  lu.assertTrue(#blocks[1] > 200)
  for k, point in ipairs(blocks[1]) do
    local source = blocks[2][k]
    support.near(math.sqrt(point[1] ^ 2 + point[2] ^ 2), (1 + 0.1 * math.cos(2 * math.atan(point[1], point[2]))) / 0.99,
      1e-6)
    support.near(math.abs(source[1] * 1.1 / 0.2) ^ (2 / 3) + math.abs(source[2] * 0.9 / 0.2) ^ (2 / 3), 1, 1e-4)
  end

  local places = {}
  for x, label in svg:gmatch('translate%(([%d.]+),[%d.]+%)"[^>]*"middle">%s*<text><tspan[^>]*>([^<]*)') do
    places[label] = tonumber(x)
  end
  lu.assertTrue(places["1"] < places["0"])
end

function tests.neighbours_get_their_own_curves_their_names_and_arrows()
  local code = [[ql.model { shape = ql.shapes.fourier { constant = 1 }, neighbours = {
    { name = "small", east = 1.4, north = 0.5, einstein_radius = 0.02 },
    { east = -6, north = 8, einstein_radius = 1 } } }]]
  local blocks, svg = blocks_of('ql.plot.lens("a.svg", ' .. code .. ")")
  local model, round_the_small_one = load("return " .. code)(), 0
  for _, point in ipairs(blocks[1]) do
    support.near(1 / model:at { east = point[1], north = point[2] }.magnification, 0, 1e-4)
    if (point[1] - 1.4) ^ 2 + (point[2] - 0.5) ^ 2 < 0.01 then round_the_small_one = round_the_small_one + 1 end
  end
  lu.assertTrue(round_the_small_one > 30)
  lu.assertStrContains(svg, ">small<")
  lu.assertStrContains(svg, ">neighbour 2, 10.0″<")
  support.near(blocks[4][1][1] / blocks[4][1][2], -6 / 8, 1e-6) -- the arrow's tail lies on the way
end

function tests.a_double_with_a_second_galaxy_in_another_plane_has_true_curves()
  local code = [[ql.model { shape = ql.shapes.ellipse { einstein_radius = 1.2, axis_ratio = 0.8 }, z_lens = 0.5,
    z_source = 2, source = { east = 0.1, north = 0.6 },
    neighbours = { { name = "G2", east = 0.8, north = 0.1, einstein_radius = 0.2, axis_ratio = 0.6, z = 0.8 } } }]]
  local blocks, svg = blocks_of('ql.plot.lens("a.svg", ' .. code .. ")")
  local model = load("return " .. code)()
  for k, point in ipairs(blocks[1]) do
    local ray = model:at { east = point[1], north = point[2] }
    support.near(1 / ray.magnification, 0, 1e-4)
    lu.assertAlmostEquals(blocks[2][k], { ray.source.east, ray.source.north }, 1e-6)
  end
  lu.assertStrContains(svg, ">G2, z = 0.8<")
  lu.assertEquals({ svg:find ">2<" ~= nil, svg:find ">3<" }, { true })
end

function tests.images_are_numbered_as_they_arrive_in_quads_doubles_and_predictions()
  for _, count in ipairs { 2, 4 } do
    for _, mock in ipairs(ql.survey { n = 3, images = count, errors = { position = 0.001, delay = 0.1 } }) do
      local prediction = ql.predict(mock, { ess = 300, quiet = true })
      ql.plot.lens(folder .. "/order.svg", prediction)
      for place, label in ipairs(prediction:arrival_orders()[1].order) do
        lu.assertStrContains(support.read(folder .. "/order.svg"), (">%s (%d)<"):format(label, place))
      end
    end
  end
  local text = words_of(ql.plot.corner, ql.predict(ql.survey { n = 1, images = 2 }[1], { ess = 300 })).text
  lu.assertStrMatches(text, ".*predicted for H0 = 70.*%(days%).*")
end

return tests
