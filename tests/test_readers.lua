-- ql.read_lenses on text. The fixtures are written for these tests, in each program's grammar.
local lu = require "luaunit"
local ql = require "quadlens"
local reading = require "reading"
local support = require "support"
local fails, fields, read, same, warnings = support.fails, reading.fields, reading.read, reading.same, reading.warnings
local CLEAN, EXPECTED, HEADING, ROWS = reading.CLEAN, reading.EXPECTED, reading.HEADING, reading.ROWS

local tests, folder = {}, support.folder()

local function changed(text, old, new, ...)
  if not old then return text end
  local first, last = assert(text:find(old, 1, true))
  return changed(text:sub(1, first - 1) .. new .. text:sub(last + 1), ...)
end

-- The clean table with more columns, and with the cells that each label's row has in them.
local function with_columns(headings, cells, more_rows)
  return (CLEAN:gsub("z_source", "%0," .. headings):gsub("J1,(%u)[^\n]*", function(label)
    return ROWS:match("J1," .. label .. "[^\n]*") .. "," .. (cells[label] or cells.all or "")
  end)) .. (more_rows or "")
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
    { "J1,C", "#", "two or four images, and J1 has 3 (A, B, D)" },
    { "J1,C", "J1,G2", "J1 has 3 (A, B, D); one is missing" },
    { "J1,C", "J1,S", "'S' is a galaxy, not an image" },
    { "J1,C", "J1,Lens galaxy", "both 'Lens galaxy' and 'G' name the lensing galaxy" },
    { "J1,B", "J1,G2", "line 3: 'G2' is not an image, so it has no delay" },
    { "8.8,0.8", "<8.8,0.8", "line 3: delay is a limit" },
    { "8.8,0.8", "8.8±5%,", "line 3: delay must be a number" },
    { "8.8,0.8", "1e20,0.8", "line 3: a delay of 1e+20 days is too long" },
    { "1.165,0.573,0.005", "1.165,0.573,5", "error of 5 has no unit" },
    { "delay,", "delay (h),", "'delay_sigma' has none" },
    { "delay,", "delay (months),", "has the unit 'months'" },
    { "delay_sigma", "delay_sigma (95%)", "has the unit '95%'" },
    { "delay_sigma", "delay_err_hi", "on one side only" },
    { "east", "east (-)", "has the unit '-'" },
    { "east", "west (+east)", "which its name contradicts" },
    { "sigma,", "σ²,", "option sigma" },
    { "east", "east (s)", "seconds of time" },
    { "z_lens", "z", "the column z is ambiguous" },
    { "J1,C", '"J1,C', "line 4: a quotation mark is never closed" },
    { "delay,", "dealy,", "did you mean 'delay'" },
    { "z_lens", "gamma", "'gamma' is ambiguous" },
    { "east", "east (deg)", "has the unit 'deg'" },
    { "1.165", "1165", "names the unit" },
    { "north", "up", "line 1: found no heading row: understood 'lens' as lens, 'image' as image, 'east' as east" },
    { "north", "up", "did not understand 'up'; missing the column north" },
  } do
    fails(case[3], read, changed(CLEAN, case[1], case[2]))
  end
  fails("do not line up", read, (CLEAN:gsub(",+", " ")))
end

-- Each is the made-up lens, written another way.
local function scaled(column, factor, heading)
  local lines = {}
  for line in CLEAN:gmatch("[^\n]+") do
    local cells = {}
    for cell in (line .. ","):gmatch("([^,]*),") do cells[#cells + 1] = cell end
    for k, place in ipairs(column) do
      local value = tonumber(cells[place])
      cells[place] = not lines[1] and heading[k] or value and ("%.15g"):format(factor * value) or ""
    end
    lines[#lines + 1] = table.concat(cells, ",")
  end
  return table.concat(lines, "\n") .. "\n"
end

function tests.no_sign_is_dropped()
  for _, heading in ipairs { "-ΔRA", "\u{2212}Δα", "- dRA (arcsec)", "(-dRA)", "$-\\Delta\\alpha\\cos\\delta$",
    "minus_dRA", "(-1)*dRA", "x_west", "x (W)",
    "neg_dra", "dRA*-1", "west", "dRA (+west)", '"x (arcsec, positive to the west)"', "-east" } do
    local lens = read(scaled({ 3 }, -1, { heading }))[1]
    same(lens, heading)
    lu.assertNil(lens.mirror_unknown, heading)
  end
  for _, heading in ipairs { "-dDec", "south", "-y", "dDec (south positive)" } do
    same(read(scaled({ 4 }, -1, { heading }))[1], heading)
  end
  same(read(scaled({ 6 }, -1, { "-Δt" }))[1], "-Δt")
  same(read(scaled({ 3 }, 1, { "-x" }), { x = "west" })[1], "-x")
  same(read(scaled({ 3 }, 1, { "-west" }))[1], "-west")
  lu.assertStrContains(warnings("# RA is positive to the west\n" .. CLEAN), "a note says that west is positive")
end

function tests.no_unit_is_dropped()
  for unit, factor in pairs { [" (mas)"] = 1000, _mas = 1000, ["/mas"] = 1000, [" in mas"] = 1000, [" [µas]"] = 1e6,
    [" (10^-3 arcsec)"] = 1000, [" (0.1 arcsec)"] = 10, [" (arcmin)"] = 1 / 60, _deg = 1 / 3600,
    [" (rad)"] = math.pi / 648000, [" (milli-arcsec)"] = 1000 } do
    same(read(scaled({ 3, 4, 5 }, factor, { "east" .. unit, "north" .. unit, "sigma" .. unit }))[1], unit)
    same(read(scaled({ 5 }, factor, { "sigma" .. unit }))[1], unit)
  end
  for unit, factor in pairs { [" (h)"] = 24, ["/h"] = 24, _hours = 24, [" [yr]"] = 1 / 365.25, [" (s)"] = 86400,
    [" (weeks)"] = 1 / 7, _days = 1 } do
    same(read(scaled({ 6, 7 }, factor, { "delay" .. unit, "delay_sigma" .. unit }))[1], unit)
  end

  local in_mas = scaled({ 5 }, 1000, { "sigma" })
  same(read(in_mas:gsub("\n", "\n#,,arcsec,arcsec,mas,d,d,,\n", 1), {})[1], "a commented row of units")
  same(read(",,arcsec,arcsec,mas,d,d,,\n" .. in_mas)[1], "a row of units above")
  same(read("# " .. in_mas:gsub(",,", ",-,"):gsub(",,", ",-,"):gsub(",", " "):gsub("\n", "\n# as as mas d d\n", 1))[1],
    "units that do not line up")
  lu.assertEquals(read(with_columns("kappa_ext (%%)", { all = "2±3" }))[1].kappa_ext.sigma, 0.03)
  lu.assertStrContains(warnings("# Delays are in hours\n" .. CLEAN), "a note speaks of hours")
end

function tests.an_error_with_no_unit_beside_mas_is_not_guessed()
  local in_mas = scaled({ 3, 4 }, 1000, { "east (mas)", "north (mas)" })
  fails("give its unit, as in 'sigma (mas)'", read, (in_mas:gsub("0%.00(%d)", "0.%1")))
  fails("'north' has none", read, scaled({ 3 }, 1000, { "east (mas)" }))
  lu.assertStrContains(warnings(in_mas), "'sigma' has no unit, and is read in arcsec")
end

function tests.errors_as_papers_write_them()
  for _, cell in ipairs { "8.8(8)", "8.80(80)", "8.8 (0.8)", "8.8^{+0.9}_{-0.7}", "8.8_{-0.7}^{+0.9}", "8.8 +0.9 -0.7",
    "8.8+0.9/-0.7", "8.8 (+0.9/\u{2212}0.7)", "$8.8\\pm0.8$", "8.8 (±0.8)", "(8.8±0.8) d", "211.2±19.2 h", "0.88(8)e1",
    "8.8 d ± 19.2 h", "$(0.88\\pm0.08)\\times10^{1}$" } do
    same(read(changed(CLEAN, "8.8,0.8", cell .. ","))[1], cell)
  end
  same(read(changed(CLEAN, "8.8,0.8", "8.8,+0.9/-0.7", "1.165", '1".165'))[1], "two sides in the error's column")

  for _, pair in ipairs { "dt_err_hi,dt_err_lo", "E_dt,e_dt", "delay_plus,delay_minus", "dt err +,dt err -" } do
    local text = changed(CLEAN, "delay_sigma", pair, "0.8,", "0.9,0.7,", "0.9,0.45", "1.0,0.8,0.45")
      :gsub(",,0%.45", ",%0")
    same(read(text)[1], pair)
    lu.assertStrContains(read(text)[1].caveats[1], "their mean is used")
  end
  lu.assertEquals(read(changed(CLEAN, "1.165,0.573,0.005", "0,0,"))[1].images[1].sigma, 0)
  same(read [[
image,dRA,err,dDec,err,dt,err,zl,zs
A,1.165,0.005,0.573,0.005,0,,0.45,1.69
B,-0.311,0.005,1.126,0.005,8.8,0.8
C,-1.302,0.005,-0.03,0.005
D,0.226,0.005,-1.041,0.005,13.8,0.9
G,0.01,0.004,0,0.004]][1], "an error after each column")
end

-- The coordinates are astropy's, from offsets about 11:18:16.8 -00:15:00 and 169.57 -47.25.
function tests.right_ascension_and_declination()
  local function on_sky(heading, places)
    local k = 0
    return (CLEAN:gsub("east,north", heading):gsub("(J1,%u),[^,]*,[^,]*", function(start)
      k = k + 1
      return start .. "," .. places[k]
    end))
  end
  local colons = { "11:18:16.877001,-00:14:59.427", "11:18:16.778600,-00:14:58.874", "11:18:16.712532,-00:15:00.03",
    "11:18:16.814400,-00:15:01.041", "11:18:16.8,-00:15:00" }
  local degrees = { "169.5704726457,-47.2498408324", "169.5698686416,-47.2496872221", "169.5694631057,-47.2500083321",
    "169.5700883916,-47.2502891666", "169.57,-47.25" }
  local sexagesimal = on_sky("RA (J2000),Dec (J2000)", colons)

  for name, text in pairs {
    colons = sexagesimal, blanks = sexagesimal:gsub(":", " "),
    letters = sexagesimal:gsub("11:18:([%d.]+),(%-00):(%d+):([%d.]+)", "11h18m%1s,%2°%3′%4″"),
    words = sexagesimal:gsub(" %(J2000%)", ""):gsub(":00,", ":00.0,"):gsub(",,", ",-,"):gsub(",,", ",-,")
      :gsub("[:,]", " "),
    tex = sexagesimal:gsub("11:18:16%.(%d+)", "$11^{\\rm h}18^{\\rm m}16\\fs%1$"),
    degrees = on_sky("RA,Dec", degrees), greek = on_sky("α (deg),δ (deg)", degrees),
    cds = on_sky("RAdeg,DEdeg", degrees),
  } do
    same(read(text)[1], name, 2e-5)
  end
  same(read((CLEAN:gsub("east,north", "RA,Dec")))[1], "offsets that are called RA and Dec")

  fails("galaxy's position must be in the file", read, (sexagesimal:gsub("J1,G", "#")))
  fails("is not a valid angle", read, (sexagesimal:gsub("11:18", "11:68", 1)))
  fails("has no unit beside RA and Dec", read, (on_sky("RA,Dec", degrees):gsub("0%.005", "1.4e-6")))
  lu.assertStrContains(warnings((on_sky("RA,Dec", degrees):gsub("(%.%d%d%d%d%d)%d+", "%1"))), "rounded to 0.036 arcsec")
end

function tests.a_galaxy_is_never_an_image()
  for _, label in ipairs { "G1", "Lens", "lens galaxy", "Galaxy 1", "G (lens)", "G*", "deflector" } do
    same(read(changed(CLEAN, "J1,G", "J1," .. label))[1], label)
  end
  for _, label in ipairs { "G2", "g3", "S", "X", "Galaxy 2", "satellite", "G'", "GX", "G1" } do
    local lens = read(CLEAN .. "J1," .. label .. ",2,1,0.01,,,,\n")[1]
    same(lens, label)
    lu.assertEquals(lens.nearby, { { name = label, east = 2, north = 1 } })
  end
  same(read(with_columns("type", { all = "quasar", G = "galaxy" }):gsub("J1,G", "J1,E"), {})[1], "a column of types")
  same(read(with_columns("type", { all = "galaxy" }))[1], "the type of the whole lens")
  same(read((CLEAN:gsub("J1,([A-D])", { A = "J1,N", B = "J1,S", C = "J1,E", D = "J1,W" })))[1], "the compass")
  same(read((CLEAN:gsub("J1,([A-D])", { A = "J1,S1", B = "J1,S2", C = "J1,S3", D = "J1,S4" })))[1], "a supernova")
end

function tests.every_field_has_a_column()
  local headings = "z_lens_sigma,q,PA,theta_E,r_eff,sersic,sigma_v,inner,outer,seeing,sigma_v_shared,caveat"
  local lens = read(with_columns(headings, {
    A = "0.02,0.8±0.05,30±5,,1.1±0.1,4,250±10,,0.5,0.7,3,made up",
    B = ",,,,,,230±12,0.5,1,,4",
  }, "J1,G2,2,1,0.03,,,0.7,,,0.6±0.1,100,0.3±0.05\n"))[1]
  local expected = EXPECTED:with {
    z_lens = ql.normal(0.45, 0.02), axis_ratio = ql.normal(0.8, 0.05), position_angle = ql.normal(30, 5),
    light = { r_eff = ql.normal(1.1, 0.1), sersic = 4 }, kinematics_covariance = { { 109, 12 }, { 12, 160 } },
    kinematics = { { sigma_v = 250, aperture = { outer = 0.5 }, seeing = 0.7 },
      { sigma_v = 230, aperture = { inner = 0.5, outer = 1 }, seeing = 0.7 } },
    neighbours = { { name = "G2", east = 2, north = 1, sigma = 0.03, z = 0.7, einstein_radius = ql.normal(0.3, 0.05),
      axis_ratio = ql.normal(0.6, 0.1), position_angle = 100 } },
    caveats = { "made up" },
  }
  lu.assertEquals(ql.json.decode(ql.json.encode(lens)), ql.json.decode(ql.json.encode(expected)))

  local slit = read(with_columns("r_eff,sigma_v (m/s),slit_length,slit_width,slit_angle,seeing,moffat",
    { all = "1,250000±10000,2,1,45,0.7,3" }))[1].kinematics
  lu.assertEquals(slit, { { sigma_v = 250, error = 10, aperture = { length = 2, width = 1, angle = 45 },
    seeing = { fwhm = 0.7, moffat = 3 } } })
  lu.assertStrContains(read(with_columns("sigma_v", { all = "250" }))[1].caveats[1], "sigma_v is not used")
  lu.assertEquals(read(with_columns("delay_cov_B,delay_cov_D", { B = "0.64,0.3", D = ",0.81" }))[1].delay_covariance,
    { { 0.64, 0.3 }, { 0.3, 0.81 } })
  same(read(CLEAN:gsub("z_lens,z_source", "z"):gsub("0.45,1.69", "1.69"):gsub("1.69\n$", "0.45\n"), {})[1], "z by row")
end

function tests.neighbours_in_a_file_of_their_own()
  local path = reading.write("lens,east,north,einstein_radius\nJ9,1,1,0.1\nj1,2,1,0.3±0.1\n,3,0,0.2\n", "near.csv")
  local lenses = read(CLEAN .. ROWS:gsub("J1", "J2"), { neighbours = path })
  lu.assertEquals({ #lenses, lenses[1].neighbours[1].einstein_radius.sigma, lenses[1].neighbours[2],
    lenses[2].neighbours }, { 2, 0.1, { name = "neighbour 2", east = 3, north = 0, einstein_radius = 0.2 }, {} })
  lu.assertStrContains(warnings(CLEAN, ("{ neighbours = %q }"):format(path)), "near.csv, line 2: there are no images")
  fails("one table has x and another east", read, CLEAN:gsub("east", "x"), { neighbours = path })
  lu.assertEquals(read(CLEAN, { neighbours = false })[1].neighbours, {})
end

local POSITIONS = CLEAN:gsub(",[%d.]*,[%d.]*,0%.45", ",,,0.45")
-- In this lens C arrives 1.1 days after A, B 8.8 and D 13.8.
local PAIRS = { AB = 8.8, AC = 1.1, AD = 13.8, BC = -7.7, BD = 5, CD = 12.7 }

local function with_pairs(template, sign, errors)
  local text = POSITIONS
  for name, days in pairs(PAIRS) do
    text = text .. ("J1,%s,,,,%g,%g,,\n"):format(name:gsub("(.)(.)", template), sign * days, (errors or {})[name] or 1)
  end
  return text
end

function tests.pairs_become_delays_with_a_covariance()
  for template, sign in pairs { ["%1%2"] = -1, ["%1-%2"] = 1, ["dt_%1%2"] = -1, ["Δt(%1/%2)"] = 1, ["%1 to %2"] = 1 } do
    local lens = read(with_pairs(template, sign))[1]
    lu.assertEquals(lens.delays, { { from = "A", to = "B", days = 8.8, sigma = 1 },
      { from = "A", to = "C", days = 1.1, sigma = 1 }, { from = "A", to = "D", days = 13.8, sigma = 1 } }, template)
    lu.assertEquals(lens.delay_covariance, { { 1, 0.5, 0.5 }, { 0.5, 1, 0.5 }, { 0.5, 0.5, 1 } })
  end

  -- The covariance gives back the error of every pair.
  local errors = { AB = 0.8, AC = 0.7, AD = 0.9, BC = 0.6, BD = 1.1, CD = 0.8 }
  local c = read(with_pairs("%1%2", 1, errors))[1].delay_covariance
  lu.assertAlmostEquals({ c[1][1], c[2][2], c[3][3], c[1][1] + c[2][2] - 2 * c[1][2], c[1][1] + c[3][3] - 2 * c[1][3],
    c[2][2] + c[3][3] - 2 * c[2][3] }, { 0.64, 0.49, 0.81, 0.36, 1.21, 0.64 }, 1e-12)

  lu.assertEquals(read(with_pairs("%1%2", 1), { pair_sign = "first-second" })[1].delays[1].days, -8.8)
  lu.assertEquals(read(with_pairs("%1 to %2", -1))[1].delays[1].days, -8.8)
  same(read(POSITIONS .. "J1,AB,,,,-8.8,0.8,,\nJ1,AD,,,,-13.8,0.9,,\nJ1,BC,,,,,,,\n")[1], "two pairs")
  same(read(POSITIONS .. "\nfrom,to,dt,dt_err\nA,B,8.8,0.8\nA,D,13.8,0.9\n")[1], "a second table")
  local blanks = POSITIONS:gsub(",,,", ","):gsub("delay,delay_sigma,", ""):gsub(",", " ")
  same(read(blanks .. "\npair delay error\nAB -8.8 0.8\nAD -13.8 0.9\n")[1], "a second table between blanks")
  fails("the pairs do not add up", read, changed(with_pairs("%1%2", 1), "-7.7", "7.7"), { pair_sign = "second-first" })
  fails("give the option pair_sign", read, POSITIONS .. "J1,AC,,,,1.1,0.7,,\n")
  fails("keep one of the two", read, CLEAN .. "J1,BD,,,,5,1,,\n")
end

function tests.the_sign_of_pairs_is_right_or_asked_for()
  local asked, lenses = 0, ql.survey { n = 150, shear = 0.1, errors = { position = 0.003, delay = 1 } }
  for k, lens in ipairs(lenses) do
    local lines = { "image,east,north,sigma,dt,dt_err", "G,0,0,0.003" }
    local sign, delay = k % 2 * 2 - 1, lens.delays[k % 3 + 1]
    for _, image in ipairs(lens.images) do
      table.insert(lines, ("%s,%g,%g,0.003"):format(image.label, image.east, image.north))
    end
    for _, listed in ipairs(k % 4 < 2 and lens.delays or { delay }) do
      table.insert(lines, ("%s%s,,,,%.17g,1"):format(listed.from, listed.to, sign * listed.days))
    end

    local ok, found = pcall(read, table.concat(lines, "\n"), { z_lens = 0.5, z_source = 2 })
    if ok then lu.assertEquals(found[1].delays[k % 4 < 2 and k % 3 + 1 or 1].days, delay.days) end
    if not ok then lu.assertStrContains(found, "pair_sign") end
    asked = asked + (not ok and k % 4 < 2 and 1 or 0)
  end
  lu.assertTrue(asked < 10, asked .. " of 75 lenses with three pairs")
end

local WIDE = "name,zl,zs,RA,Dec,dRA_A,dDec_A,dRA_B,dDec_B,dRA_C,dDec_C,dRA_D,dDec_D,dRA_G,dDec_G,sigma,sigma_G,"
  .. "dtAB,dtAB_err,dtAD,e_dtAD\nJ1,0.45,1.69,69.56,-12.29,1.165,0.573,-0.311,1.126,-1.302,-0.03,0.226,-1.041,0.01,0,"
  .. "0.005,0.004,-8.8,0.8,-13.8,0.9\n"
local TRANSPOSED = "\tA\tB\tC\tD\tG\nΔRA\t1.165(5)\t-0.311(5)\t-1.302(5)\t0.226(5)\t0.010(4)\n"
  .. "ΔDec\t0.573(5)\t1.126(5)\t-0.030(5)\t-1.041(5)\t0.000(4)\nΔt\t0\t8.8(8)\t-\t13.8(9)\t-\nzl\t0.45\nzs\t1.69\n"

function tests.a_row_for_each_lens_or_a_column_for_each_image()
  same(read(WIDE)[1], "wide")
  same(read(WIDE:gsub("dRA_(%u)", "x%1"):gsub("dDec_(%u)", "y%1"), { x = "east" })[1], "xA")
  same(read(changed(WIDE, "dtAB,dtAB_err,dtAD,e_dtAD", "dt_B,err,dt_D,err", "-8.8", "8.8", "-13.8", "13.8"),
    { reference = "A" })[1], "delays from one image")
  fails("options galaxy (", read, (WIDE:gsub("_G", "_ref"):gsub("sigma,", "note,")))

  local lenses = read(WIDE .. "J2,0.45,1.69,1,2,1.165,0.573,,,,,-0.5,-0.2,0,0,0.005,0.004,,,30,2\n")
  lu.assertEquals({ #lenses[2].images, lenses[2].delays }, { 2, { { from = "A", to = "D", days = 30, sigma = 2 } } })
  same(read(TRANSPOSED)[1], "transposed")
end

function tests.an_option_takes_effect_or_says_why_not()
  local said = warnings(CLEAN, '{ sigma = 1, delay_sigma = 9, x = "west", name = "a", reference = "B", sheet = 1, '
    .. 'pair_sign = "first-second", z_lens = 0.4 }')
  for _, name in ipairs { "sigma", "delay_sigma", "x", "name", "reference", "sheet", "pair_sign" } do
    lu.assertStrContains(said, "the option " .. name .. " is ignored, since")
  end
  lu.assertStrContains(said, "the file gives z_lens, but the option takes its place")
  local lacking = changed(CLEAN, "8.8,0.8", "8.8,", "0.573,0.005", "0.573,")
  lu.assertEquals(warnings(lacking, "{ sigma = 1, delay_sigma = 1 }"), "")
  same(read(changed(CLEAN, "0.005,0,", "0.005,,"), { reference = "A" })[1], "reference")
end

function tests.one_bad_lens_stops_no_other()
  local catalogue = CLEAN .. changed(ROWS:gsub("J1", "J2"), "8.8", "soon")
    .. ROWS:gsub("J1,C[^\n]*\n", ""):gsub("J1", "J3")
    .. ROWS:gsub("J1,[BC][^\n]*\n", ""):gsub("J1", "J4") .. POSITIONS:sub(#HEADING + 1):gsub("J1", "J5")
  local lenses, unread = read(catalogue)
  lu.assertEquals({ #lenses, lenses[2].name, #lenses[2].images, lenses[3].delays }, { 3, "J4", 2, {} })
  lu.assertEquals({ unread[1].name, unread[2].name }, { "J2", "J3" })
  lu.assertStrMatches(unread[1].error, "[^:]*lens.txt, line 8: delay must be a number, got 'soon'")
  lu.assertStrContains(warnings(catalogue), "J3 is left out")
  lu.assertEquals(select("#", read(CLEAN)), 1)
  fails("line 8: delay must be a number", read, catalogue, { strict = true })

  fails("line 3: this row lies among those of J1", read, (CLEAN:gsub("J1,([BC])", "Jl,%1")))

  -- A name beside the middle of its rows would give each lens the images of two.
  local centred = ROWS:gsub("J1,([ABDG])", ",%1")
  fails("galaxy", read, HEADING .. centred .. centred:gsub("J1", "J2"))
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

function tests.pixelens_doubles_limits_and_other_keywords()
  local options = { sigma = 0.005, delay_sigma = 0.8, x = "west" }
  local lenses, unread = read([[
object D redshifts 0.5 2 double 1.2 0.1 -0.5 0 40
object L redshifts 0.5 2 multi 2 1.2 0.1 1 -0.5 0 2 1001
object Z zlens 0.4 double 1.5 1.2 0.1 -0.5 0 multi 3 2.5 1.4 0 1 -0.6 0 2 -0.1 0 3]], options)
  lu.assertEquals(lenses[1].delays, { { from = "A", to = "B", days = 40, sigma = 0.8 } })
  lu.assertEquals({ lenses[2].delays, lenses[2].images[2].east }, { {}, 0.5 })
  lu.assertStrContains(lenses[2].caveats[1], "as a lower limit")
  lu.assertEquals({ lenses[3].name, lenses[3].z_lens, lenses[3].z_source }, { "Z source 1", 0.4, 1.5 })
  lu.assertStrContains(unread[1].error, "Z source 2 has 3")
end

function tests.glafic_times_have_a_free_zero()
  local lens = read(GLAFIC, { z_lens = 0.45, galaxy = { east = 0, north = 0 }, x = "east" })[1]
  lu.assertAlmostEquals({ lens.delays[1].days, lens.delays[2].days, lens.images[1].east }, { -8.8, 5, -1.165 }, 1e-12)
  lu.assertAlmostEquals(lens.delay_covariance, { { 0.25, 0.09 }, { 0.09, 1.53 } }, 1e-12)
  fails("options z_lens (the galaxy's redshift), galaxy", read, GLAFIC)

  local photometric = read(changed(GLAFIC, "1.69 0.0", "1.69 0.2"), reading.ALL_OPTIONS)[1]
  lu.assertStrContains(photometric.caveats[1], "the error of z_source, 0.2, is not used")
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
  fails("newer quadlens", read, (text:gsub('"version": %d+', '"version": 99')))
  fails("line 1", read, "{ os.exit(3) }")
  fails("too deep", read, '{"a":' .. ("["):rep(1e5))
end

function tests.limits()
  fails("too large", read, ("x"):rep(33 << 20))
  fails("line 2: the line is too long", read, HEADING .. ("1"):rep(20000))
  fails("not a regular file", ql.read_lenses, "/dev/zero")
  fails("is empty", read, "")
  fails("save it as CSV", read, "PK\3\4")
  fails("unpack it first", read, "\31\139\8")
  fails("the limit is 500", read, HEADING .. ROWS:rep(101))
end

-- The first lens shows the file's decimal mark, and the second is then read the short way.
function tests.errors_in_cells_give_the_same_lens_throughout_a_file()
  local rows = "J1|A|1.165~0.005|0.573~0.005|0|0.45|1.69\nJ1|B|-0.311~0.005|1.126~0.005|8.8~0.8|0.45|1.69\n"
    .. "J1|C|-1.302~0.005|-0.03~0.005|nan|-|-\nJ1|D|0.226~0.005|-1.041~0.005|13.8~0.9|0.45|1.69\n"
    .. "J1|G|0.01~0.004|0~0.004|-|0.45|1.69\n"
  local text = "lens|image|east|north|delay|z_lens|z_source\n" .. rows:gsub("J1", "J0") .. rows
  for _, sign in ipairs { "±", " ± ", "+/-", " +- ", " $\\pm$ " } do
    local signed = text:gsub("~", sign)
    for _, form in ipairs { signed:gsub("|", ","), signed:gsub("|", " "), signed:gsub("|", "\t"),
      signed:gsub("|", ";"):gsub("%.", ","), signed:gsub("|%-(%d)", "|\u{2212}%1"),
      (signed:gsub("([^|\n]+)|?", function(cell) return cell .. (" "):rep(22 - utf8.len(cell)) end)) } do
      lu.assertEquals(fields(read(form)[2]), fields(EXPECTED), form)
    end
  end
end

-- An empty column `caveat` changes nothing, but sends every lens the long way.
function tests.the_short_way_for_catalogues_agrees_with_the_long_one()
  local function outcome(text)
    local ok, lenses = pcall(read, text)
    return ok and ql.json.encode(lenses)
  end
  local cells = { "", "", "0", "-0", "A", "B", "G", "a", "G2", "-1", "0.005", "5", "8.8", "-99", "1e7", "2.1",
    "1.165", "x", "-", "NaN", "1.165±0.005", "0.5 +/- 0.004", "8.8±0.8", "0±0", "2±0.1", "1±-1", '"0,5"' }

  math.randomseed(2002)
  local accepted = 0
  for _ = 1, reading.trials(600) do
    local text = with_columns("slope,slope_sigma,kappa_ext,kappa_ext_sigma,note", { all = ",,,,", A = "2,0.1,,," })
    if math.random(3) == 1 then text = text:gsub("J1,[BC][^\n]*\n", "") end
    text = text:gsub("\n.*", function(rows)
      return (rows:gsub(",[^,\n]*", function() return math.random(40) == 1 and "," .. cells[math.random(#cells)] end))
    end):gsub("[^,\n]*\n", "\n"):gsub("\n", "note\n", 1)

    local short = outcome(text)
    lu.assertEquals(short, outcome((text:gsub("note", "caveat"))), text)
    accepted = accepted + (short and 1 or 0)
  end
  lu.assertTrue(accepted > reading.trials(600) / 5)
end

function tests.mutated_files_give_a_lens_or_a_message()
  EXPECTED:save(folder .. "/seed.json")
  local seeds = { PIXELENS, GLAFIC, LENSMODEL, support.read(folder .. "/seed.json"), WIDE, TRANSPOSED,
    with_pairs("%1%2", 1), with_columns("q,theta_E,r_eff,sigma_v,outer,blend", { A = "0.8,,1,250±10,1,B" },
      "J1,G2,2,1,0.03,,,0.7,,0.6,0.3\n") }
  local special = #seeds
  for _, text in pairs(FORMS) do seeds[#seeds + 1] = text end

  math.randomseed(2002)
  for trial = 1, reading.trials(2000) do
    local text = reading.mutated(seeds[math.random(trial % 2 == 0 and special or #seeds)])
    local lenses = reading.survives(ql.read_lenses, text, reading.ALL_OPTIONS)
    lu.assertTrue(not lenses or #lenses[1].images == 4 or #lenses[1].images == 2)
  end
end

return tests
