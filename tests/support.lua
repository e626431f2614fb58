-- What the suites share: running the program as a user would, scratch files, and a few assertions.
local lu = require "luaunit"
local ql = require "quadlens"

local support = {}

function support.quote(word)
  return "'" .. word:gsub("'", "'\\''") .. "'"
end

local function output_of(command)
  local pipe <close> = io.popen(command)
  return (pipe:read("a"):gsub("\n$", ""))
end

support.root = output_of("realpath " .. support.quote(select(2, ...):match("^(.*)/") .. "/.."))
support.program = os.getenv("QUADLENS") or support.root .. "/build/quadlens"
support.sanitized = os.getenv("QUADLENS_SANITIZED") == "ON"

local scratch, folders = output_of "mktemp -d", 0

function support.folder()
  folders = folders + 1
  return ql.make_folder(("%s/%d"):format(scratch, folders))
end

function support.clean_up()
  os.execute("rm -rf " .. support.quote(scratch))
end

function support.read(path)
  local file <close> = io.open(path, "rb")
  return file and file:read("a")
end

function support.write(path, bytes)
  ql.make_folder(path:match("^(.*)/"))
  local file <close> = assert(io.open(path, "wb"))
  file:write(bytes)
  return path
end

-- Runs a shell command in which $Q is the program and $ROOT the checkout. Gives its code, stdout and stderr.
function support.shell(command, folder)
  local out, err = scratch .. "/stdout", scratch .. "/stderr"
  local script = ("cd %s || exit; %s"):format(support.quote(folder or scratch), command)
  local _, _, code =
    os.execute(("Q=%s ROOT=%s timeout -k 1 ${QUADLENS_TEST_SECONDS:-200} bash -c %s </dev/null >%s 2>%s"):format(
    support.quote(support.program),
    support.quote(support.root), support.quote(script), out, err))
  return { code = code, out = support.read(out), err = support.read(err) }
end

-- Runs Lua code as script.lua.
function support.script(code, flags, folder)
  folder = folder or support.folder()
  support.write(folder .. "/script.lua", code)
  return support.shell(('"$Q" %s script.lua'):format(flags or ""), folder)
end

function support.succeeds(result)
  lu.assertEquals(result.code, 0, result.err:sub(-2000) .. result.out:sub(-500)) -- LuaUnit chokes on long messages
  return result.out
end

function support.exits(result, code, message)
  lu.assertEquals(result.code, code, result.out .. result.err)
  lu.assertStrContains(result.out .. result.err, message)
end

support.fails = lu.assertErrorMsgContains

function support.near(actual, expected, tolerance, what)
  if math.abs(actual - expected) <= tolerance then return end
  error(("%s: expected %.12g within %g, got %.12g"):format(what or "value", expected, tolerance, actual), 2)
end

function support.warned(result, words)
  lu.assertStrContains(table.concat(result:diagnostics().warnings, "\n"), words)
end

function support.mock(changes)
  local options = {
    model = ql.model { slope = 2.05, shear = { strength = 0.06, angle = 100 },
      shape = ql.shapes.ellipse { einstein_radius = 1.3, axis_ratio = 0.7, angle = 30 } },
    source = { east = 0.09, north = 0.05 }, z_lens = 0.5, z_source = 2, errors = { position = 0.003, delay = 0.5 },
    noise = false,
  }
  for key, value in pairs(changes or {}) do options[key] = value or nil end
  return ql.simulate(options):with { slope = ql.normal(2.05, 0.03) }
end

return support
