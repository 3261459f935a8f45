#include "go_asm.h"
#include "textflag.h"
#include "entry.h"

#define SYS_close          6
#define SYS_getpid         20
#define SYS_rt_sigaction   174
#define SYS_rt_sigprocmask 175
#define SYS_tkill          238
#define SYS_openat         322

#define UC_SIGMASK 104

// The struct sigaction for SIGFPE: handler, flags, restorer, mask.
DATA  trap<>+0(SB)/4, $onUnblock<>(SB)
DATA  trap<>+4(SB)/4, $SA_ONCE
DATA  trap<>+12(SB)/4, $const_guardedLow
GLOBL trap<>(SB), NOPTR, $20

#define OPEN(path, flags) \
	MOVW $SYS_openat, R7 \
	MOVW $AT_FDCWD, R0 \
	MOVW $path(SB), R1 \
	MOVW $flags, R2 \
	SWI  $0

#define SIGNAL_CALL(number, first, second) \
	MOVW $number, R7 \
	MOVW $first, R0 \
	MOVW $second(SB), R1 \
	MOVW $0, R2 \
	MOVW $8, R3 \
	SWI  $0

TEXT _rt0_arm_linux(SB), NOSPLIT|NOFRAME|DUPOK, $0
	MOVW $SYS_getpid, R7
	SWI  $0
	CMP  $1, R0
	BNE  start

	SIGNAL_CALL(SYS_rt_sigprocmask, SIG_SETMASK, guarded<>)
	SIGNAL_CALL(SYS_rt_sigaction, SIGFPE, trap<>)
	MOVW $SYS_tkill, R7
	MOVW $1, R0
	MOVW $SIGFPE, R1
	SWI  $0

	// Each open takes the lowest free number.
stream:
	OPEN(null<>, O_RDWR)
	CMP  $0, R0
	BGE  opened
	OPEN(root<>, O_PATH)

opened:
	CMP  $2, R0
	BLS  stream
	MOVW $SYS_close, R7
	SWI  $0

start:
	MOVW (R13), R0   // argc
	MOVW $4(R13), R1 // argv
	B    _rt0_arm_linux1(SB)

// R2 holds the ucontext, whose mask the thread has after the return.
TEXT onUnblock<>(SB), NOSPLIT, $0
	MOVW $const_guardedLow, R0
	MOVW R0, UC_SIGMASK(R2)
	BL   ·startGuard(SB)
	RET

// func requestHandler() uintptr
TEXT ·requestHandler(SB), NOSPLIT, $0-4
	MOVW $onRequest<>(SB), R0
	MOVW R0, ret+0(FP)
	RET

// R0 holds the signal.
TEXT onRequest<>(SB), NOSPLIT|NOFRAME, $0
	MOVW R0, R1
	MOVW ·execThread(SB), R0
	CMP  $0, R0
	BEQ  note
	MOVW $SYS_tkill, R7
	SWI  $0
	RET

note:
	MOVW $·received(SB), R0
	ADD  R1<<2, R0
	MOVW $1, R1
	MOVW R1, (R0)
	RET
