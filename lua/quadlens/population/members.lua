-- The lenses that go into ql.joint: what each is, and whether they belong together.
local check = require "quadlens.support.check"
local cosmology = require "quadlens.base.cosmology"
local likelihood = require "quadlens.population.likelihood"
local published_model = require "quadlens.population.published_model"
local samples = require "quadlens.samples.samples"
local sky = require "quadlens.base.sky"

local members = {}

local WHERE = "ql.joint"

local NOT_POSTERIORS = {
  recipe = "; the solutions of ql.solve are not a posterior, and ql.combine multiplies their histograms",
  prediction = "; a prediction of ql.predict assumes H0 and uses no delay, so it cannot measure H0",
  joint = "; to build on a joint result, give it as the option prior",
}

---@class Member
---@field index integer in the user's list
---@field name string
---@field z_lens number
---@field z_source number
---@field state table of the samples
---@field blinding string?
---@field poor_fit boolean
---@field published boolean whether it comes from ql.published
---@field has_delays boolean
---@field has_profile boolean whether its radial profile is more than a power law and a sheet
---@field has_size boolean whether its r_eff / theta_E is known
---@field kinematic boolean whether dispersions count in it
---@field is_double boolean
---@field widths number[] of those priors of its shape that a population may replace
---@field tested? boolean whether it counts in the test of the shapes' scatter
---@field input? table as the core takes it; this and the rest are set by assembly.build
---@field fit? table the summary of its likelihood
---@field H0? { median: number, low: number, high: number } from this lens alone

---@param s table
---@param index integer
---@return Member
local function describe(s, index)
  local meta, published = s.meta, s.meta.kind == "published"
  local redshifts = meta.lens or meta
  return {
    index = index, name = meta.name, z_lens = redshifts.z_lens, z_source = redshifts.z_source, state = s,
    blinding = meta.blinding, poor_fit = meta.diagnostics and meta.diagnostics.poor_fit or false,
    published = published, has_delays = meta.form ~= "none", has_profile = likelihood.has_profile(meta),
    has_size = (published and published_model.size_ratio(meta) or not published and meta.lens.light) and true or false,
    kinematic = meta.kinematics and true or false, is_double = not published and #meta.lens.images == 2,
    widths = published and { 0, 0, 0 } or likelihood.own_widths(meta),
  }
end

---@param list any
---@return Member[]
function members.read(list)
  if samples.type:is(list) then
    check.fail("%s: the first argument must be a list, as in ql.joint { post, another }", WHERE)
  end

  local result = {}
  for i, item in ipairs(check.list(list, WHERE .. ": the first argument", 1000000)) do
    local s = samples.type:state(item, ("%s: item %d"):format(WHERE, i))
    if not check.position({ "posterior", "reduced", "published" }, s.meta.kind) then
      check.fail("%s: item %d must come from ql.infer or ql.published%s", WHERE, i, NOT_POSTERIORS[s.meta.kind] or "")
    end
    result[i] = describe(s, i)
  end
  if #result == 0 then check.fail("%s: the list is empty; it needs at least one posterior", WHERE) end
  return result
end

---@param member Member
---@return string how errors name it
function members.where(member)
  return ("%s: item %d (%s)"):format(WHERE, member.index, member.name)
end

---@param list Member[]
---@param test fun(member: Member): any
---@return Member[] those that pass
function members.select(list, test)
  local passed = {}
  for _, member in ipairs(list) do passed[#passed + 1] = test(member) and member or nil end
  return passed
end

---Names alone do not tell lenses apart, since mocks often share one.
---@param list Member[]
---@param warn function
function members.refuse_repeats(list, warn)
  local by_place, by_name = {}, {}
  for _, member in ipairs(list) do
    local state, radii = member.state.meta.lens, {}
    for i, image in ipairs(state and state.images or {}) do
      radii[i] = ("%.7g"):format(sky.separation(image, state.galaxy))
    end
    table.sort(radii)
    local place, stem = state and table.concat(radii, " "), member.name:lower():gsub("_2002$", "")
    local twin, key = by_place[place], ("%s %.2f %.2f"):format(stem, member.z_lens, member.z_source)
    local namesakes = by_name[key] or {}
    if twin and not check.position(namesakes, twin) then
      warn("items %d (%s) and %d (%s) have the same image positions; if that is the same lens twice, it counts double",
        twin.index, twin.name, member.index, member.name)
      twin = nil
    end

    -- A published distance has no positions, so there the name and the redshifts must do.
    twin = twin or (not state and namesakes[1]) or namesakes.published
    if twin then
      check.fail("%s: items %d and %d are the same lens (%s), which would count twice", WHERE, twin.index, member.index,
        member.name)
    end
    if place then by_place[place] = member else namesakes.published = member end
    by_name[key], namesakes[#namesakes + 1] = namesakes, member
  end
end

---The cosmology that the posteriors share.
---@param list Member[]
---@param option any
---@return table
function members.cosmology(list, option)
  local shared, source = option and cosmology.from_option(option, WHERE), "the option cosmology"
  for _, member in ipairs(list) do
    local own = member.state.meta.cosmology
    if own and not shared then shared, source = own, ("item %d"):format(member.index) end
    for _, name in ipairs(own and own ~= shared and { "Om", "Ode", "w0", "wa" } or {}) do
      if math.abs(own[name] - shared[name]) > 1e-12 then
        check.fail("%s: mixed cosmologies: %s has (%s) and item %d has (%s); "
          .. "infer every lens in the same cosmology, and vary it here with the options Om, w0 and Ok",
          WHERE, source, cosmology.describe(shared), member.index, cosmology.describe(own))
      end
    end
  end
  return shared or cosmology.from_option(nil, WHERE)
end

---@param member Member
---@param slopes? "auto"|"measured"|"assumed" nothing without a population of slopes
---@return "marginalised"|"measured"|"assumed"
function members.slope_role(member, slopes)
  if not slopes or member.published then return "marginalised" end
  local origin = member.state.meta.origins.slope
  return (slopes == "auto" and origin == "lens" or slopes == "measured" and origin ~= "default") and "measured"
    or "assumed"
end

return members
