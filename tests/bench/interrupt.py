"""How long Ctrl-C takes to stop each kind of long call: the worst of several moments."""
import signal
import subprocess
import time

import harness

START = 'local lens = ql.catalog.get "PG1115+080" {} print "ready" io.stdout:flush() while true do {} end'
WORK = {
    "ql.solve": ("", "ql.solve(lens, { n = 1e9, cuts = ql.cuts.paper { shear_angle = 0, window = 1 } })"),
    "ql.infer": ("", "ql.infer(lens, { ess = 2e6, slope = false })"),
    "ql.joint": ("local all = ql.map(ql.survey { n = 100 }, function(l) return ql.infer(l, { ess = 300, quiet = true }) end)",
                 "ql.joint(all, { slope_mean = ql.normal(2, 0.1), ess = 1e5 })"),
    "summaries of 5e7 samples": ("local many = ql.solve(lens, { n = 5e7 })", 'many:select { h = { 0, 1 } }:summary "shear_angle"'),
}

for name, (setup, work) in WORK.items():
    worst = 0
    for wait in (0.1, 0.7, 1.9, 3.1):
        with subprocess.Popen([harness.QUADLENS, "-e", START.format(setup, work)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            run.stdout.readline()
            time.sleep(wait)
            began = time.perf_counter()
            run.send_signal(signal.SIGINT)
            assert run.wait() == 130
            worst = max(worst, time.perf_counter() - began)
    harness.report(f"seconds from Ctrl-C to exit, in {name}", f"{worst:.2f}", "0.5", worst < 0.5)
harness.finish()
