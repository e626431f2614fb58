-- Each guard of restricted mode, tried on a folder made for the purpose.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local exits, succeeds = support.exits, support.succeeds

local tests, outer = {}, support.folder()
local work = ql.make_folder(outer .. "/work")
support.write(outer .. "/secret.lua", "return 'the secret'")
support.write(outer .. "/work-too/secret.lua", "return 'the secret'")
support.write(work .. "/compiled.lua", string.dump(function() return 1 end))
ql.samples { x = { 1 } }:save(outer .. "/secret.fits")
succeeds(support.shell("ln -s .. up && ln -s ../secret.lua link.lua && ln -s ../new.csv dangling.csv && mkfifo pipe && "
  .. "ln -s work/script.lua ../back", work))

local function restricted(code, flags)
  return support.script("local s = ql.samples { x = { 1, 2 } }\n" .. code, "--restricted " .. (flags or ""), work)
end

function tests.the_whole_api_works()
  support.write(work .. "/lib/helper.lua", "return { lens = ql.catalog.get 'PG1115+080' }")
  lu.assertEquals(succeeds(restricted [[
    function string.shout(text) return text:upper() end
    local post = ql.map({ require("lib.helper").lens }, function(lens) return ql.infer(lens, { ess = 300 }) end)[1]
    post:save(ql.make_folder "out/deep" .. "/post.fits")
    ql.plot.lens("out/deep/../lens.png", ql.load "./out/deep/post.fits")
    post.lens:save "lens.json"
    assert(os.rename("lens.json", "out/lens.json"))
    print(ql.read_lenses "out/lens.json"[1].name:lower():shout(), load "return 1"(),
      io.open "missing" == nil, ql.make_folder ".")
  ]]), "PG1115+080\t1\ttrue\t.\n")
end

function tests.no_programs_code_or_environment()
  for code, message in pairs {
    ["os.execute 'true'"] = "not allowed", ["io.popen 'true'"] = "not allowed", ["os.getenv 'HOME'"] = "not allowed",
    ["os.tmpname()"] = "not allowed", ["package.loadlib('libm.so.6', '*')"] = "not allowed",
    ["string.dump(print)"] = "not allowed",
    ["('').dump(print)"] = "not allowed", ["require('os').execute 'true'"] = "not allowed",
    ["debug.getregistry()"] = "global 'debug'",
    ["require 'debug'"] = "not found", ["require 'quadlens.core'"] = "not found",
    ["require 'host.native'"] = "not found",
    ["package.cpath = '/usr/lib/x86_64-linux-gnu/lua/5.4/?.so' require 'lfs'"] = "not found",
    ["assert(load(io.open 'compiled.lua':read 'a', 'x', 'b'))"] = "binary chunk",
    ["dofile 'compiled.lua'"] = "binary chunk",
    ["require 'compiled'"] = "binary chunk", ["getmetatable('').__index.gsub = nil"] = "attempt to index",
    ["getmetatable(io.stdout).__index.write = nil"] = "attempt to index",
  } do
    exits(restricted(";" .. code), 1, message)
  end
  exits(support.shell('"$Q" --restricted compiled.lua', work), 1, "binary chunk")
end

function tests.no_files_outside()
  local attempts = {}
  for _, path in ipairs { "../secret.lua", outer .. "/secret.lua", "up/secret.lua", "link.lua",
    "../work-too/secret.lua", "none/../../secret.lua", "pipe" } do
    for _, call in ipairs { "io.open(%q)", "io.lines(%q)", "io.input(%q)", "dofile(%q)", "loadfile(%q)",
      "ql.read_lenses(%q)", "ql.load(%q)",
      "os.remove(%q)", "os.rename(%q, 'here')" } do
      attempts[#attempts + 1] = call:format(path)
    end
  end
  for _, path in ipairs { "../new.csv", "up/new.csv", "dangling.csv", outer .. "/new.csv", "../back" } do
    for _, call in ipairs { "io.open(%q, 'a')", "io.output(%q)", "s:save(%q, { format = 'fits' })",
      "ql.make_folder(%q)", "os.rename('compiled.lua', %q)",
      "ql.catalog.get 'B1608+656':save(%q)", "os.remove(%q)" } do
      attempts[#attempts + 1] = call:format(path)
    end
  end
  attempts[#attempts + 1] = "ql.plot.histogram('up/new.png', s:histogram 'x')"
  local out = succeeds(restricted("print(select(2, pcall(function() " .. table.concat(attempts,
    " end)))\nprint(select(2, pcall(function() ") .. " end)))"))
  lu.assertEquals(select(2, out:gsub("outside the working folder", "")), #attempts, out)
  exits(restricted "package.path = '../?.lua' require 'secret'", 1, "not found")
  exits(restricted "io.open('script.lua\\0../secret.lua')", 1, "the path must be")
  lu.assertEquals(support.shell("ls", outer).out, "back\nsecret.fits\nsecret.lua\nwork\nwork-too\n")
end

function tests.cfitsio_takes_names_literally()
  lu.assertEquals(succeeds(restricted [[
    for _, name in ipairs { "!a.fits", "b.fits[1]", "c.fits(x.fits)", "-", " d.fits", "~", "stdout", "e.fits.gz" } do
      s:save(name, { format = "fits" })
      assert(io.open(name):read(6) == "SIMPLE" and #ql.load(name) == 2)
    end
    print((pcall(ql.load, "file://../secret.fits")), (pcall(s.save, s, "!../secret.fits")))
  ]]), "false\tfalse\n")
end

function tests.a_script_cannot_get_code_into_gnuplot()
  local marker = work .. "/pwned"
  succeeds(restricted(([[
    local attack = %q
    string.gsub, string.format, table.concat, tostring = function(text) return text end, nil, nil, nil
    ql.plot.histogram("a.svg", s:histogram "x", { title = attack, xlabel = attack })
  ]]):format(('"; system "touch %s"; #`touch %s`'):format(marker, marker))))
  lu.assertNil(support.read(marker))
end

function tests.limits_on_memory_and_time()
  exits(restricted("local t = {} for i = 1, 1e9 do t[i] = {} end", "--memory-limit 50"), 1, "memory limit is 50 MB")
  exits(restricted("ql.solve(ql.catalog.get 'PG1115+080', { n = 1e7 })", "--memory-limit 50"), 1, "GB of memory")
  for _, loop in ipairs { "while true do pcall(function() while true do end end) end",
    "('a'):rep(60):find(('a*'):rep(60) .. 'b')",
    "setmetatable({}, { __gc = function() while true do end end })" } do
    exits(restricted(";" .. loop, "--time-limit 0.3"), 124, "time limit")
  end
end

return tests
