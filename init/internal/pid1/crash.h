// The command line of the crash handler. PTR is the size of a pointer.

#define SI_TKILL -6

DATA  self<>(SB)/16, $"/proc/self/exe"
GLOBL self<>(SB), RODATA|NOPTR, $16

DATA  words<>+0(SB)/8, $"init"
DATA  words<>+8(SB)/8, $"boot"
DATA  words<>+16(SB)/80, $"--fault=init crashed; the kernel's log has the Go runtime's report"
GLOBL words<>(SB), RODATA|NOPTR, $96

// The last entry stays null, and serves as the empty environment too.
DATA  argv<>+0(SB)/PTR, $words<>+0(SB)
DATA  argv<>+PTR(SB)/PTR, $words<>+8(SB)
DATA  argv<>+(2*PTR)(SB)/PTR, $words<>+16(SB)
GLOBL argv<>(SB), NOPTR, $(4*PTR)
