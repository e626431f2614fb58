-- Cosmologies and their distances.
local check = require "quadlens.support.check"
local class = require "quadlens.support.class"
local core = require "quadlens.core"

local cosmology = {}

---A Friedmann universe without radiation, with w(a) = w0 + wa (1 - a).
---@class ql.Cosmology
---@field H0 number km/s/Mpc
---@field Om number matter density
---@field Ode number dark-energy density
---@field w0 number equation of state today
---@field wa number its slope
local Cosmology = {}
local FIELDS = { "H0", "Om", "Ode", "w0", "wa" }
local type_ = class.define("cosmology", Cosmology, FIELDS)

---@class ql.CosmologyOptions
---@field H0? number km/s/Mpc; default 70. ql.solve and ql.infer measure H0, and ignore this
---@field Om? number default 0.3
---@field Ode? number default 1 - Om, which is flat
---@field w0? number default -1
---@field wa? number default 0

---@param options any
---@param where string
---@return table
local function validate(options, where)
  options = check.options(options, where, FIELDS)
  local Om = check.number(options.Om, where .. ": Om", { default = 0.3, min = 0, max = 10 })
  return {
    H0 = check.number(options.H0, where .. ": H0", { default = 70, min = 1e-3, max = 1e5 }),
    Om = Om,
    Ode = check.number(options.Ode, where .. ": Ode", { default = 1 - Om, min = -10, max = 10 }),
    w0 = check.number(options.w0, where .. ": w0", { default = -1, min = -10, max = 10 }),
    wa = check.number(options.wa, where .. ": wa", { default = 0, min = -20, max = 20 }),
  }
end

---Makes a cosmology: flat, curved or w0-wa.
---@param options? ql.CosmologyOptions
---@return ql.Cosmology
function cosmology.new(options)
  return type_:wrap(validate(options, "ql.cosmology"))
end

local DEFAULT = validate(nil, "ql.cosmology")

---The parameters behind a `cosmology` option, which may be missing or a plain table.
---@param value any
---@param where string
---@return table
function cosmology.from_option(value, where)
  if value == nil then return DEFAULT end
  return type_:is(value) and type_:state(value) or validate(value, where .. ": cosmology")
end

---@param z_lens any
---@param z_source any
---@param where string
---@return number z_lens, number z_source
function cosmology.redshifts(z_lens, z_source, where)
  z_lens = check.number(z_lens, where .. ": z_lens", { above = 0, max = 1100 })
  z_source = check.number(z_source, where .. ": z_source", { above = 0, max = 1100 })
  if z_source <= z_lens then
    check.fail("%s: the source must lie behind the lens, not in front of it: z_source = %g is not above z_lens = %g",
      where, z_source, z_lens)
  end
  return z_lens, z_source
end

---@param parameters table
---@param redshifts { z_lens: number, z_source: number }
---@return ql.Distances
function cosmology.distances(parameters, redshifts)
  return check.ok("cosmology", core.distances(parameters, redshifts.z_lens, redshifts.z_source))
end

---Without H0.
---@param c table
---@return string
function cosmology.describe(c)
  local flat = math.abs(1 - c.Om - c.Ode) < 1e-12
  return (flat and "flat, Om = %g" or "Om = %g, Ode = %g"):format(c.Om, c.Ode)
    .. ((c.w0 ~= -1 or c.wa ~= 0) and (", w0 = %g, wa = %g"):format(c.w0, c.wa) or "")
end

---@class ql.Distances
---@field D_l number angular-diameter distance to the lens, Mpc
---@field D_s number to the source
---@field D_ls number from the lens to the source
---@field D_dt number the time-delay distance, (1 + z_lens) D_l D_s / D_ls
---@field tau100 number days per square arcsec of Fermat potential, for H0 = 100

---The distances of a lens and its source.
---@param z_lens number
---@param z_source number
---@return ql.Distances
function Cosmology:distances(z_lens, z_source)
  local parameters = type_:state(self)
  z_lens, z_source = cosmology.redshifts(z_lens, z_source, "cosmology:distances")
  return cosmology.distances(parameters, { z_lens = z_lens, z_source = z_source })
end

type_.show = function(c) return ("cosmology: H0 = %g, %s"):format(c.H0, cosmology.describe(c)) end

return cosmology
