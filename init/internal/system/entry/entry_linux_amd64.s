#include "go_asm.h"
#include "textflag.h"
#include "entry.h"

#define SYS_close          3
#define SYS_rt_sigaction   13
#define SYS_rt_sigprocmask 14
#define SYS_rt_sigreturn   15
#define SYS_getpid         39
#define SYS_tkill          200
#define SYS_openat         257

#define UC_SIGMASK 296

// The struct sigaction for SIGFPE: handler, flags, restorer, mask.
DATA  trap<>+0(SB)/8, $onUnblock<>(SB)
DATA  trap<>+8(SB)/8, $(SA_ONCE|SA_RESTORER)
DATA  trap<>+16(SB)/8, $restorer<>(SB)
DATA  trap<>+24(SB)/4, $const_guardedLow
GLOBL trap<>(SB), NOPTR, $32

#define OPEN(path, flags) \
	MOVL $SYS_openat, AX \
	MOVQ $AT_FDCWD, DI \
	LEAQ path(SB), SI \
	MOVL $flags, DX \
	SYSCALL

#define SIGNAL_CALL(number, first, second) \
	MOVL $number, AX \
	MOVL $first, DI \
	LEAQ second(SB), SI \
	XORL DX, DX \
	MOVL $8, R10 \
	SYSCALL

TEXT _rt0_amd64_linux(SB), NOSPLIT|NOFRAME|DUPOK, $0
	MOVL $SYS_getpid, AX
	SYSCALL
	CMPQ AX, $1
	JNE  start

	SIGNAL_CALL(SYS_rt_sigprocmask, SIG_SETMASK, guarded<>)
	SIGNAL_CALL(SYS_rt_sigaction, SIGFPE, trap<>)
	MOVL $SYS_tkill, AX
	MOVL $1, DI
	MOVL $SIGFPE, SI
	SYSCALL

	// Each open takes the lowest free number.
stream:
	OPEN(null<>, O_RDWR)
	TESTQ AX, AX
	JGE   opened
	OPEN(root<>, O_PATH)

opened:
	CMPQ AX, $2
	JLS  stream
	MOVQ AX, DI
	MOVL $SYS_close, AX
	SYSCALL

start:
	JMP _rt0_amd64(SB)

// DX holds the ucontext, whose mask the thread has after the return.
TEXT onUnblock<>(SB), NOSPLIT, $0
	MOVL $const_guardedLow, UC_SIGMASK(DX)
	CALL ·startGuard(SB)
	RET

TEXT restorer<>(SB), NOSPLIT|NOFRAME, $0
	MOVL $SYS_rt_sigreturn, AX
	SYSCALL
	INT  $3

// func requestHandler() uintptr
TEXT ·requestHandler(SB), NOSPLIT, $0-8
	LEAQ onRequest<>(SB), AX
	MOVQ AX, ret+0(FP)
	RET

// DI holds the signal.
TEXT onRequest<>(SB), NOSPLIT|NOFRAME, $0
	MOVL  DI, SI
	MOVL  ·execThread(SB), DI
	TESTL DI, DI
	JZ    note
	MOVL  $SYS_tkill, AX
	SYSCALL
	RET

note:
	LEAQ ·received(SB), AX
	MOVL $1, (AX)(SI*4)
	RET
