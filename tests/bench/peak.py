"""How far the kernels are from the CPU's peak arithmetic rate. Valgrind counts the operations; it needs x86-64 with AVX2."""
import collections
import pathlib
import re
import subprocess
import tempfile

import harness

# Independent fused multiply-adds, in the widest vectors that the CPU has. Each counts as two operations.
PEAK = """
#include <stdio.h>
#include <time.h>
#ifdef __AVX512F__
#define LANES 8
#else
#define LANES 4
#endif
typedef double vector __attribute__((vector_size(8 * LANES)));
#define EACH(DO) DO(a) DO(b) DO(c) DO(d) DO(e) DO(f) DO(g)
#define START(k) vector k##_first = zero, k##_second = zero;
#define STEP(k) k##_first += zero * k##_first; k##_second += zero * k##_second; __asm__ volatile("" : "+x"(k##_first), "+x"(k##_second));
int main(int count, char **words) {
    vector zero = (double)(count - 1) - (vector){0};
    EACH(START)
    clock_t began = clock();
    for (long turn = 0; turn < 100000000; turn++) { EACH(STEP) }
    printf("%g", 28e8 * LANES * CLOCKS_PER_SEC / (double)(clock() - began));
}"""
WORK = {
    "ql.infer": ('ql.infer(ql.catalog.get "PG1115+080", { ess = %d })', 20000),
    "ql.solve": ('ql.solve(ql.catalog.get "PG1115+080_2002", { n = %d, cuts = ql.cuts.paper { shear_angle = 117 } })', 10**6),
}
ARITHMETIC = re.compile(r"^\s*([0-9a-f]+):\s+v?(add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])([ds])\s+(.*)")


def operations_at_each_address():
    listing = subprocess.run(["objdump", "-d", "--no-show-raw-insn", harness.QUADLENS], capture_output=True, text=True, check=True)
    found = {}
    for match in filter(None, map(ARITHMETIC.match, listing.stdout.splitlines())):
        # An operation in single precision counts as half.
        found[int(match[1], 16)] = (1 if match[3] == "s" else 4 if "ymm" in match[5] else 2) * (2 if match[2][0] == "f" else 1)
    return found


def count_operations(code, folder, operations):
    profile = folder / "profile"
    subprocess.run(["valgrind", "--tool=callgrind", "--dump-instr=yes", "--compress-pos=no", "--compress-strings=no",
                    f"--callgrind-out-file={profile}", harness.QUADLENS, "--threads", "1", "-e", code], check=True, capture_output=True)
    executed, ours, call = collections.Counter(), False, False
    for line in profile.read_text().splitlines():
        if line.startswith("ob="):
            ours = line.endswith(pathlib.Path(harness.QUADLENS).name)
        elif line.startswith("0x") and ours and not call:
            executed[int(line.split()[0], 16)] += int(line.split()[2])
        call = line.startswith("calls=")
    return sum(count * operations.get(address, 0) for address, count in executed.items())


with tempfile.TemporaryDirectory() as name:
    folder, operations = pathlib.Path(name), operations_at_each_address()
    subprocess.run(["cc", "-O3", "-march=native", "-ffp-contract=fast", "-x", "c", "-o", folder / "peak", "-"], input=PEAK, text=True, check=True)
    peak = max(float(subprocess.run(folder / "peak", capture_output=True, check=True).stdout) for _ in range(3))
    harness.report("peak, in billion operations a second", f"{peak / 1e9:.1f}")

    for what, (code, size) in WORK.items():
        each = (count_operations(code % (2 * size), folder, operations) - count_operations(code % size, folder, operations)) / size
        timed = f"local began = os.clock() {code % (20 * size)} print(os.clock() - began)"
        rate = 20 * size * each / min(harness.quadlens(timed)[0] for _ in range(3))
        harness.report(f"{what}: operations for each sample or draw, billion a second, share of peak",
                       f"{each:.0f}, {rate / 1e9:.1f}, {rate / peak:.0%}")
