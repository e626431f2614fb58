-- ql.read_lenses. The fixtures are written for these tests, in each program's grammar.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local fails = support.fails

local tests, folder = {}, support.folder()

local function read(text, options)
  return ql.read_lenses(support.write(folder .. "/lens.txt", text), options)
end

local HEADING = "lens,image,east,north,sigma,delay,delay_sigma,z_lens,z_source\n"
local ROWS = [[
J1,A,1.165,0.573,0.005,0,,0.45,1.69
J1,B,-0.311,1.126,0.005,8.8,0.8,0.45,1.69
J1,C,-1.302,-0.03,0.005,,,0.45,1.69
J1,D,0.226,-1.041,0.005,13.8,0.9,0.45,1.69
J1,G,0.01,0,0.004,,,0.45,1.69
]]
local CLEAN = HEADING .. ROWS
local EXPECTED = ql.lens {
  name = "J1", z_lens = 0.45, z_source = 1.69, galaxy = { east = 0.01, north = 0, sigma = 0.004 },
  images = { { label = "A", east = 1.165, north = 0.573, sigma = 0.005 },
  { label = "B", east = -0.311, north = 1.126, sigma = 0.005 },
    { label = "C", east = -1.302, north = -0.03, sigma = 0.005 },
    { label = "D", east = 0.226, north = -1.041, sigma = 0.005 } },
  delays = { { from = "A", to = "B", days = 8.8, sigma = 0.8 }, { from = "A", to = "D", days = 13.8, sigma = 0.9 } },
}

local function fields(lens)
  local all = {}
  for key, value in pairs(lens) do all[key] = getmetatable(value) == "prior" and tostring(value) or value end
  return all
end

local function aligned(layout)
  return (CLEAN:gsub("[^\n]+", function(line)
    return (line .. ","):gsub("([^,]*),", function(cell) return layout:format(cell) end)
  end))
end

local FORMS = {
  clean = CLEAN,
  ["byte-order mark and CRLF"] = "\u{feff}" .. CLEAN:gsub("\n", "\r\n"),
  ["CR alone"] = CLEAN:gsub("\n", "\r"),
  ["UTF-16LE"] = "\255\254" .. CLEAN:gsub(".", "%0\0"),
  ["UTF-16BE, unmarked"] = CLEAN:gsub(".", "\0%0"),
  tabs = CLEAN:gsub(",", "\t"),
  ["decimal commas"] = "sep=;\n" .. CLEAN:gsub(",", ";"):gsub("%.", ","),
  ["quoted decimal commas"] = CLEAN:gsub("(%-?%d+)%.(%d+)", '"%1,%2"'),
  ["aligned left"] = aligned "%-13s",
  ["aligned right"] = aligned "%13s",
  ["single blanks and dashes"] = CLEAN:gsub(",,", ",-,"):gsub(",,", ",-,"):gsub(",", " "),
  markdown = (HEADING .. "---,---\n" .. ROWS):gsub("[^\n]+", "| %0 |"):gsub(",", " | "),
  ["title, comments and empty rows"] = 'My "lens, image positions east and north\n\n# a comment\n' .. HEADING
  .. ",,,,,,,,\n"
    .. ROWS:gsub("\n", " # checked\n\n", 1) .. "Source: my notes\n",
  ["commented heading"] = "# " .. CLEAN,
  ["letter case"] = HEADING:upper() .. ROWS:gsub("J1,G", "j1,g"),
  ["typographic minus"] = CLEAN:gsub("%-", "\u{2212}"):gsub(",1", ",\u{a0}1"),
  ["merged cells"] = HEADING .. ROWS:gsub("\nJ1", "\n"):gsub(",*0.45,1.69\n", "\n", 4),
  ["a row of units"] = HEADING .. ",,arcsec,arcsec,mas,days,days,,\n" .. ROWS:gsub("0%.00(%d)", "%1"),
  ["aliases, order and plus-or-minus"] = [[
z_s;z_d;Δt (days);ΔDec (");ΔRA (arcsec);Component;System;notes
1.69;0.45;0;0.573±0.005;1.165 ± 0.005;A;J1;"bright; see
below"
;;8.8 +/- 0.8;1.126±0.005;-0.311±0.005;B
;;n/a;-0.03±0.005;-1.302±0.005;C
;;13.8±0.9;-1.041±0.005;0.226±0.005;D
;;;0±0.004;0.01±0.004;G]],
  ["a legacy code page"] = HEADING .. ROWS:gsub("8.8,0.8", "8.8\xb10.8,"),
}

function tests.every_form_gives_the_same_lens()
  for name, text in pairs(FORMS) do
    local ok, lenses = pcall(read, text)
    lu.assertTrue(ok, name .. ": " .. tostring(lenses))
    lu.assertEquals(fields(lenses[1]), fields(EXPECTED), name)
  end
  lu.assertEquals(read(CLEAN:gsub("J1", "Andr\x8e"), { encoding = "MACINTOSH" })[1].name, "André")
  lu.assertEquals(#read(CLEAN .. CLEAN:gsub("J1", "J2")), 2)
end

function tests.what_is_ambiguous_gets_its_line_and_cause()
  for _, case in ipairs {
    { "8.8,0.8", '"8,8",0.8', "line 3: '8,8' is ambiguous" },
    { "8.8,0.8", "8,8,0.8", "line 3: cell 10" },
    { "8.8,0.8", "soon,0.8", "line 3: delay must be a number" },
    { "8.8,0.8", "0x10,0.8", "line 3: delay must be a number" },
    { "8.8,0.8", "8.8±0.5,0.8", "line 3: delay_sigma is given twice" },
    { "8.8,0.8", "8.8,-0.8", "line 3: the error in delay_sigma is negative" },
    { "8.8,0.8", "8.8,", "option delay_sigma" },
    { "8.8,0.8", "0,", "line 3: more than one image has delay 0" },
    { "0.005,0,", "0.005,1,", "no image has delay 0" },
    { "0.005,,,0.45", "0.005,0.45", "line 4: there are 7 cells for 9 columns" },
    { "0.9,0.45", "0.9,0.54", "line 5: z_lens is 0.54 here but 0.45 on line 2" },
    { "J1,C", "J1,b", "line 4: the label 'b' is repeated" },
    { "J1,G", "J1,E", "line 6: 'E' is a fifth image" },
    { "J1,G", "#", "option galaxy" },
    { "J1,C", "#", "four images, and J1 has 3" },
    { "J1,C", '"J1,C', "line 4: a quotation mark is never closed" },
    { "delay,", "dealy,", "did you mean 'delay'" },
    { "z_lens", "gamma", "'gamma' is ambiguous" },
    { "east", "east (deg)", "has the unit 'deg'" },
    { "1.165", "1165", "names the unit" },
    { "north", "up", "no heading row" },
  } do
    local first, last = CLEAN:find(case[1], 1, true)
    fails(case[3], read, CLEAN:sub(1, first - 1) .. case[2] .. CLEAN:sub(last + 1))
  end
  fails("do not line up", read, (CLEAN:gsub(",+", " ")))
end

function tests.blends_slopes_and_sheets()
  local expected = { { from = "A", to = { "B", "C" }, days = 8.8, sigma = 0.8 }, EXPECTED.delays[2] }
  lu.assertEquals(read(CLEAN:gsub("8.8,0.8", ",") .. "J1,B+C,,,,8.8,0.8,,\n")[1].delays, expected)
  local lens = read((CLEAN:gsub("z_source", "%0,blend,slope,kappa_ext,kappa_ext_sigma"):gsub("(J1,[BC][^\n]*)",
    "%1,pair,2.1±0.05,0.02,0.03")))[1]
  lu.assertEquals({ lens.delays, lens.slope.sigma, lens.kappa_ext.mean }, { expected, 0.05, 0.02 })
  lu.assertEquals(read((CLEAN:gsub("z_source", "%0,blend"):gsub("(J1,B[^\n]*)", "%1,C")))[1].delays, expected)
  fails("slope and slope_sigma go together", read, (CLEAN:gsub("z_source", "%0,slope"):gsub("1.69\n", "1.69,2\n")))
end

local PIXELENS = "object J1 symm pixrad 9\nredshifts 0.45 1.69 quad -1.165 0.573\n1.302 -0.03 1.1\n0.311 1.126 "
  .. "0\n-0.226 -1.041 5 g 14\n"
local GLAFIC =
  "# two sources\n1 4 1.69 0.0\n-1.165 0.573 1 0.005 0.1 3.0 0.4 0\n0.311 1.126 1 0.005 0.1 11.8 0.3 0 # note\n"
  .. "1.302 -0.03 1 0.005 0.1 0 0 0\n-0.226 -1.041 1 0.005 0.1 16.8 1.2 0\n2 1\n0.5 0.5 0 0.01 0 0 0 0\n"
local LENSMODEL = "1 # galaxies\n-0.01 0 0.004\n0 1e4\n0 1e4\n0 1e4\n1\n4\n-1.165 0.573 1 0.005 0.1 0 0 A\n0.311 1.126 "
  .. "1 0.005 0.1 8.8 0.8 B\n"
  .. "1.302 -0.03 1 0.005 0.1 1.1 0 C\n-0.226 -1.041 1 0.005 0.1 13.8 0.9 D\n"

function tests.pixelens_delays_run_from_the_previous_image()
  local lens = read(PIXELENS, { sigma = 0.005, delay_sigma = 0.8, x = "west" })[1]
  lu.assertEquals(lens.delays, { { from = "A", to = "B", days = 1.1, sigma = 0.8 },
    { from = "C", to = "D", days = 5, sigma = 0.8 } })
  lu.assertEquals({ lens.name, lens.z_source, lens.images[1].east, lens.galaxy.sigma }, { "J1", 1.69, 1.165, 0.005 })
  fails("options sigma (the positions' error in arcsec), delay_sigma", read, PIXELENS)
  fails("line 1: unknown PixeLens keyword 'pixrod'; did you mean 'pixrad'", read, (PIXELENS:gsub("pixrad", "pixrod")))
end

function tests.glafic_times_have_a_free_zero()
  local lens = read(GLAFIC, { z_lens = 0.45, galaxy = { east = 0, north = 0 }, x = "east" })[1]
  lu.assertAlmostEquals({ lens.delays[1].days, lens.delays[2].days, lens.images[1].east }, { -8.8, 5, -1.165 }, 1e-12)
  lu.assertAlmostEquals(lens.delay_covariance, { { 0.25, 0.09 }, { 0.09, 1.53 } }, 1e-12)
  fails("options z_lens (the galaxy's redshift), galaxy", read, GLAFIC)
end

function tests.lensmodel_delays_count_from_the_leading_image()
  local options = { z_lens = 0.45, z_source = 1.69, x = "west", name = "J1" }
  lu.assertEquals(fields(read(LENSMODEL, options)[1]), fields(EXPECTED))
  fails("option reference", read, LENSMODEL:gsub("1.1 0 C", "0 0 C"), options)
  fails("the file ends", read, LENSMODEL:sub(1, -41), options)
end

function tests.a_lens_that_may_be_mirrored_refuses_directions()
  local lens = read(LENSMODEL, { z_lens = 0.45, z_source = 1.69 })[1]
  lu.assertTrue(ql.infer(lens, { ess = 200 }):ess() >= 200 and #ql.solve(lens, { cuts = ql.cuts.paper() }) > 0)
  fails('x = "west"', ql.infer, lens, { shear = { angle = 10, window = 20 } })
  fails('x = "west"', ql.solve, lens, { cuts = ql.cuts.paper { shear_angle = 10 } })
end

function tests.the_own_format_holds_everything_and_runs_nothing()
  local lens = ql.catalog.get "WFI2033-4723":with { name = 'a "b" \\ é 🔭', kappa_ext = { 0.1, 1 / 3, 0.02 },
    axis_ratio = ql.uniform(0.7, 0.9),
    position_angle = 1e-7, truth = { H0 = 70.0 },
    neighbours = { { name = "G2", east = -4, north = 0, einstein_radius = 0.8 } } }
  lens:save(folder .. "/own.json")
  local text = support.read(folder .. "/own.json")
  lu.assertEquals(fields(read(text)[1]), fields(lens))
  lu.assertEquals(ql.infer(read(text)[1], { ess = 100, quiet = true }):column "H0",
    ql.infer(lens, { ess = 100, quiet = true }):column "H0")
  fails("truncated", read, text:sub(1, -20))
  fails("newer quadlens", read, (text:gsub('"version": 1', '"version": 2')))
  fails("line 1", read, "{ os.exit(3) }")
  fails("too deep", read, '{"a":' .. ("["):rep(1e5))
end

function tests.limits()
  fails("too large", read, ("x"):rep(33 << 20))
  fails("line 2: the line is too long", read, HEADING .. ("1"):rep(20000))
  fails("not a regular file", ql.read_lenses, "/dev/zero")
  fails("is empty", read, "")
  fails("save it as CSV", read, "PK\3\4")
end

function tests.mutated_files_give_a_lens_or_a_message()
  EXPECTED:save(folder .. "/seed.json")
  local seeds = { PIXELENS, GLAFIC, LENSMODEL, support.read(folder .. "/seed.json") }
  for _, text in pairs(FORMS) do seeds[#seeds + 1] = text end
  local pieces = { ",", "\n", '"', "±", "-", "1e999", "\0", "\255", " ", "\t", "+", "{", "[", "null", "0", "G", "%",
    "(", "A+B", "true" }
  math.randomseed(2002)
  for trial = 1, 4000 do
    local text = seeds[math.random(trial % 2 == 0 and 4 or #seeds)]
    for _ = 1, math.random(3) do
      local at = math.random(#text)
      text = text:sub(1, at - 1) .. (math.random() < 0.7 and pieces[math.random(#pieces)] or "")
        .. text:sub(at + math.random(0, 6)) .. "\n"
    end
    local ok, result = pcall(read, text, { z_lens = 0.45, z_source = 1.69, sigma = 0.005, delay_sigma = 1, x = "west",
      galaxy = { east = 0, north = 0 } })
    lu.assertTrue(ok and #result[1].images == 4 or result:find("lens.txt", 1, true) and not result:find("quadlens:"),
      ("%q\n%s"):format(text, result))
  end
end

return tests
