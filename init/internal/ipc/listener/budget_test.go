package listener

import "testing"

func TestUsersShareOneBudgetAndRootIsApart(t *testing.T) {
	s := &Server{}
	client := func(uid uint32) *Conn {
		c := &Conn{server: s}
		c.UID = uid
		return c
	}
	client(0).hold(nonRootBudget)
	for uid := range uint32(nonRootBudget / userBudget) {
		c := client(2000 + uid)
		if s.oldestBlocker(c, userBudget) != nil {
			t.Fatalf("uid %d has no room", c.UID)
		}
		c.hold(userBudget)
	}
	if s.oldestBlocker(client(3000), 1) != s.holders[1] {
		t.Error("past the budget of all users, the oldest of them is not in the way")
	}
	s.holders = s.holders[1:]
	if s.oldestBlocker(client(0), nonRootBudget) != nil {
		t.Error("other users are in root's way")
	}
}
