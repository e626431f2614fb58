-- A small, seeded version of scripts/calibrate.lua. Tolerances are about three standard errors.
local lu = require "luaunit"
local ql = require "quadlens"
local reference, score, support = require "reference", require "scoring", require "support"
local near = support.near

local tests = {}

function tests.ranks_are_uniform_on_mocks_from_the_priors()
  local mocks = ql.survey { n = 400, seed = 11, shapes = "priors", slope = 2.08, H0 = ql.uniform(20, 150) }
  local outcomes = score.infer(mocks, { slope = 2.08, third_order = 0, ess = 300 })
  lu.assertTrue(score.uniformity(outcomes, "rank") > 0.003)
  near(score.covered(outcomes, 0.68), 0.68, 0.07)
  near(score.share_below(outcomes, "p_value", 0.1), 0.1, 0.05)
  near(score.share_below(outcomes, "p_value", 0.5), 0.5, 0.1)
end

-- One draw of the noise moves the 68% coverage by 2%, and it lies near 71%, so three are pooled.
function tests.intervals_hold_on_another_codes_lenses()
  local outcomes = score.on_reference(3, score.infer, { third_order = 0 })
  near(score.covered(outcomes, 0.68), 0.68, 0.06)
  near(score.covered(outcomes, 0.9), 0.9, 0.04)
  lu.assertTrue(score.summary(outcomes, "width").median < 0.06)
  near(score.summary(score.longest_delays(outcomes, 0, 0.8), "bias").mean, 0, 0.01)
  lu.assertTrue(score.values(outcomes, "ess")[1] >= 1000)
end

function tests.their_joint_H0_is_unbiased()
  local joint = ql.joint(score.posteriors(reference.lenses(2, 70)), { quiet = true })
  local H0 = joint:summary "H0"
  near(H0.mean, 70, 0.7)
  lu.assertTrue(H0.std < 0.4)
  support.warned(joint, "the priors of the galaxies' shapes")
end

function tests.hierarchical_intervals_hold_where_the_product_fails()
  local outcomes = score.surveys(24, 20)
  for _, name in ipairs { "H0", "slope_scatter" } do
    lu.assertTrue(score.uniformity(outcomes[name], "rank") > 0.003, name)
  end
  lu.assertTrue(score.covered(outcomes.H0, 0.9) > score.covered(outcomes["plain product"], 0.9))
end

return tests
