// What the entry points of all architectures share.

#define AT_FDCWD     -100
#define O_RDWR       2
#define O_PATH       0x200000
#define SIGFPE       8
#define SIG_SETMASK  2
#define SA_RESTORER  0x04000000
// SA_SIGINFO and SA_RESETHAND.
#define SA_ONCE      0x80000004

DATA  null<>(SB)/10, $"/dev/null"
GLOBL null<>(SB), RODATA|NOPTR, $10

DATA  root<>(SB)/2, $"/"
GLOBL root<>(SB), RODATA|NOPTR, $2

DATA  guarded<>+0(SB)/4, $const_guardedLow
DATA  guarded<>+4(SB)/4, $const_guardedHigh
GLOBL guarded<>(SB), RODATA|NOPTR, $8
