-- quadlens --lens: each lens's results and reports, with no script. One lens's failure stops no other.
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local environment = require "host.environment"
local format = require "quadlens.support.format"
local json = require "quadlens.support.json"
local notices = require "quadlens.support.notices"
local outcomes = require "quadlens.files.readers.outcomes"
local parse_options = require "host.look_options"
local ql = require "quadlens"
local results = require "host.look_results"

local HINT = "Options follow the file's name, as in z_lens=0.31 sigma=0.003 galaxy=0,0,0.003 x=west"

---@class Look
---@field settings table the command line's
---@field inference ql.InferOptions
---@field stems table<string, boolean> of the figures so far

---@param name string
---@param reading ql.ReadOptions
---@return Outcome[], string[] notes
local function lenses_named(name, reading)
  if core.file_kind(name, true) then return outcomes.read_all(name, reading) end

  local names = ql.catalog.names "all"
  if not check.position(names, name) then
    check.fail("--lens: '%s' is neither a file nor a catalogue lens%s (the catalogue has: %s)", name,
      check.suggestion(name, names), table.concat(names, ", "))
  end
  for _, option in ipairs(outcomes.OPTIONS) do
    if reading[option] ~= nil then check.fail("--lens: %s= applies to files, not to catalogue lenses", option) end
  end
  return { { name = name, lens = ql.catalog.get(name), notes = {} } }, {}
end

---@param look Look
---@param value any
local function show(look, value)
  if not look.settings.json then environment.print(value) end
end

---@param look Look
---@param lens ql.Lens
---@param radial? string
---@return ql.Samples? samples, Result result
local function run(look, lens, radial)
  local options, timed = {}, lens.delays[1] ~= nil
  for name, value in pairs(look.inference) do options[name] = value end
  -- A second model's warnings mostly repeat the first's, and its report has them.
  options.radial, options.quiet = radial, radial ~= look.inference.radial

  local ok, samples = pcall(timed and ql.infer or ql.predict, lens, options)
  show(look, ok and samples or "error: " .. samples)
  if ok then return samples, results.describe(samples, radial or "power_law", look.settings.json) end
  return nil, { kind = timed and "posterior" or "prediction", radial = radial or "power_law", error = samples }
end

---@param look Look
---@param number integer of the lens in its file
---@param first ql.Samples
---@param profiled? ql.Samples one with a radial model other than the power law
---@param timed boolean whether the lens has delays; a prediction's title says what it assumes already
---@return string[] paths
local function draw(look, number, first, profiled, timed)
  local stem = ql.make_folder(look.settings.figures) .. "/" .. first.name:gsub("[^A-Za-z0-9+_-]", "_")
  stem, look.stems[stem] = look.stems[stem] and stem .. "_" .. number or stem, true

  local paths = { stem .. "_lens.png", stem .. "_corner.png" }
  ql.plot.lens(paths[1], first)
  ql.plot.corner(paths[2], first,
    { title = timed and first.name .. ", " .. results.RADIAL_NAMES[look.inference.radial or "power_law"] or nil })
  if profiled and #profiled > 0 then
    paths[3] = stem .. "_profile.png"
    ql.plot.profile(paths[3], profiled)
  end
  show(look, "figures: " .. table.concat(paths, ", "))
  return paths
end

---A lens with delays gets the power law and the free profile, unless one model was asked for.
---@param look Look
---@param number integer
---@param lens ql.Lens
---@return Result result, boolean failed
local function analyse(look, number, lens)
  show(look, tostring(lens) .. "\n")
  local radial, timed = look.inference.radial, lens.delays[1] ~= nil
  local first, result = run(look, lens, radial)
  if not first or #first == 0 then return result, not first end

  local profiled = timed and radial and radial ~= "power_law" and first or nil
  if timed and not radial then
    show(look, "")
    profiled, result.free = run(look, lens, "free")
  end
  if not look.settings.figures then return result, false end

  local drawn, paths = pcall(draw, look, number, first, profiled, timed)
  if drawn then result.figures = paths else result.figures_error = paths end
  return result, not drawn
end

---@param settings table
---@return LensEntry[] entries, LensEntry[] failures those that raised an error
local function look_at_all(settings)
  local reading, inference = parse_options(settings.rest)
  local look, entries, failures = { settings = settings, inference = inference, stems = {} }, {}, {}
  local list, file_notes = lenses_named(settings.lens, reading)
  if #list == 1 and list[1].error and not settings.json then error(list[1].error, 0) end

  local progress <close> = settings.json and notices.progress("--lens") or nil
  for k, outcome in ipairs(list) do
    if k > 1 then show(look, "") end
    local result, failed = nil, true
    if outcome.lens then
      result, failed = analyse(look, k, outcome.lens)
    else
      show(look, ("lens %s\nerror: %s"):format(outcome.name, outcome.error))
    end
    entries[k] = results.entry(outcome, file_notes, result)
    failures[#failures + 1] = failed and entries[k] or nil
    if progress then progress:update(k, #list) end
  end

  show(look, "\n" .. results.table(entries, inference.radial))
  return entries, failures
end

---@param message string
local function fail_with_hint(message)
  error(message .. (message:find("the option") and "\n" .. HINT or ""), 0)
end

---@param settings table
local function quick_look(settings)
  local ok, entries, failures = pcall(look_at_all, settings)
  if settings.json then
    notices.clear()
    io.stdout:write(json.encode(ok and entries or { { name = settings.lens, error = entries, notes = {} } }))
  end

  if not ok then fail_with_hint(entries) end
  if failures[1] then
    fail_with_hint(("%s of %d failed; the first is %s: %s"):format(format.count(#failures, "lens", "lenses"),
      #entries, failures[1].name, failures[1].error or failures[1].figures_error))
  end
end

return quick_look
