#include "go_asm.h"
#include "textflag.h"
#include "entry.h"

#define SYS_openat         56
#define SYS_close          57
#define SYS_tkill          130
#define SYS_rt_sigaction   134
#define SYS_rt_sigprocmask 135
#define SYS_getpid         172

#define UC_SIGMASK 40

// The struct sigaction for SIGFPE: handler, flags, restorer, mask.
DATA  trap<>+0(SB)/8, $onUnblock<>(SB)
DATA  trap<>+8(SB)/8, $SA_ONCE
DATA  trap<>+24(SB)/4, $const_guardedLow
GLOBL trap<>(SB), NOPTR, $32

#define OPEN(path, flags) \
	MOVD $SYS_openat, R8 \
	MOVD $AT_FDCWD, R0 \
	MOVD $path(SB), R1 \
	MOVD $flags, R2 \
	SVC

#define SIGNAL_CALL(number, first, second) \
	MOVD $number, R8 \
	MOVD $first, R0 \
	MOVD $second(SB), R1 \
	MOVD $0, R2 \
	MOVD $8, R3 \
	SVC

TEXT _rt0_arm64_linux(SB), NOSPLIT|NOFRAME|DUPOK, $0
	MOVD $SYS_getpid, R8
	SVC
	CMP  $1, R0
	BNE  start

	SIGNAL_CALL(SYS_rt_sigprocmask, SIG_SETMASK, guarded<>)
	SIGNAL_CALL(SYS_rt_sigaction, SIGFPE, trap<>)
	MOVD $SYS_tkill, R8
	MOVD $1, R0
	MOVD $SIGFPE, R1
	SVC

	// Each open takes the lowest free number.
stream:
	OPEN(null<>, O_RDWR)
	CMP  $0, R0
	BGE  opened
	OPEN(root<>, O_PATH)

opened:
	CMP  $2, R0
	BLS  stream
	MOVD $SYS_close, R8
	SVC

start:
	JMP _rt0_arm64(SB)

// R2 holds the ucontext, whose mask the thread has after the return.
TEXT onUnblock<>(SB), NOSPLIT, $0
	MOVD $const_guardedLow, R0
	MOVW R0, UC_SIGMASK(R2)
	BL   ·startGuard(SB)
	RET

// func requestHandler() uintptr
TEXT ·requestHandler(SB), NOSPLIT, $0-8
	MOVD $onRequest<>(SB), R0
	MOVD R0, ret+0(FP)
	RET

// R0 holds the signal.
TEXT onRequest<>(SB), NOSPLIT|NOFRAME, $0
	MOVD R0, R1
	MOVW ·execThread(SB), R0
	CBZ  R0, note
	MOVD $SYS_tkill, R8
	SVC
	RET

note:
	MOVD $·received(SB), R0
	ADD  R1<<2, R0
	MOVD $1, R1
	MOVW R1, (R0)
	RET
