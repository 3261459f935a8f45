#include "textflag.h"

#define PTR 8
#define SYS_execve 59
#include "crash.h"

// func crashHandler() uintptr
TEXT ·crashHandler(SB), NOSPLIT, $0-8
	LEAQ onAbort<>(SB), AX
	MOVQ AX, ret+0(FP)
	RET

// SI holds the siginfo.
TEXT onAbort<>(SB), NOSPLIT|NOFRAME, $0
	CMPL 8(SI), $SI_TKILL
	JNE  done
	CMPL 16(SI), $1
	JNE  done
	LEAQ self<>(SB), DI
	LEAQ argv<>(SB), SI
	LEAQ (3*PTR)(SI), DX
	MOVL $SYS_execve, AX
	SYSCALL

done:
	RET
