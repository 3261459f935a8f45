// Package regex matches whole paths against the expressions of file_contexts.
//
// It replaces package regexp, whose Unicode tables would be built at
// every start of init, with or without a policy, and whose programs are too
// large to keep a thousand of. It works on bytes, as libselinux does, and in
// time linear in the path.
package regex

import "strings"

type op uint8

const (
	opByte  op = iota // consumes the byte arg
	opSet             // consumes a byte of sets[arg]
	opFork            // goes on, and also jumps by arg
	opJump            // jumps by arg
	opStart           // holds at the start of the text
	opEnd             // holds at its end
)

// Jumps are relative, so that pieces of a program can be joined and repeated.
// A program has matched when it runs past its last instruction.
type instruction struct {
	op  op
	arg int16
}

// Regex is a compiled expression. It is safe for concurrent use.
type Regex struct {
	prefix  string // what every match starts with; it rejects most paths at once
	program []instruction
	sets    []byteSet
}

// Size returns about how many bytes the expression takes. Counted repeats can
// make that far more than its text.
func (re *Regex) Size() int { return len(re.prefix) + 4*len(re.program) + 32*len(re.sets) }

// Match reports whether the expression matches all of text.
func (re *Regex) Match(text string) bool {
	if !strings.HasPrefix(text, re.prefix) {
		return false
	}
	// visited[pc] is one more than the last position at which pc was reached.
	visited := make([]int, len(re.program)+1)
	todo, next := make([]int, 0, 16), make([]int, 0, 16)
	todo = append(todo, len(re.prefix))
	for at := len(re.prefix); len(todo) > 0; at++ {
		for len(todo) > 0 {
			pc := todo[len(todo)-1]
			todo = todo[:len(todo)-1]
			if visited[pc] == at+1 {
				continue
			}
			visited[pc] = at + 1
			if pc == len(re.program) {
				continue
			}
			switch in := re.program[pc]; {
			case in.op == opFork:
				todo = append(todo, pc+1, pc+int(in.arg))
			case in.op == opJump:
				todo = append(todo, pc+int(in.arg))
			case in.op == opStart && at == 0, in.op == opEnd && at == len(text):
				todo = append(todo, pc+1)
			case at < len(text) && re.consumes(in, text[at]):
				next = append(next, pc+1)
			}
		}
		todo, next = next, todo
	}
	return visited[len(re.program)] == len(text)+1
}

func (re *Regex) consumes(in instruction, c byte) bool {
	return (in.op == opByte && byte(in.arg) == c) || (in.op == opSet && re.sets[in.arg].has(c))
}
