package units

import (
	"cmp"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// user returns who the service runs as, or "" for root.
func (r *reader) user() string {
	name, _ := r.text("User")
	if r.yes("DynamicUser") && !r.c.set.root.hasUser(name) {
		return "nobody"
	}
	if name == "root" || name == "0" {
		return ""
	}
	return name
}

func (r *Root) hasUser(name string) bool {
	return slices.ContainsFunc(r.accounts("etc/passwd"), func(fields []string) bool { return fields[0] == name })
}

func (c *conversion) credentials(p programs) {
	r := c.unit
	user := r.user()
	group, groupSetting := r.text("Group")
	if dynamic, s := lastValid(r, systemd.Bool, "DynamicUser"); dynamic && user == "nobody" {
		c.warn(s, "this confinement is weaker: it runs as nobody; give it a user of its own")
		group = ""
	}
	var others []string
	for _, s := range r.all("SupplementaryGroups") {
		others = append(others, r.words(s)...)
		groupSetting = s
	}
	if p.main.privileged() {
		i := slices.IndexFunc(p.helpers(), func(helper program) bool { return !helper.privileged() })
		if i >= 0 && user != "" {
			c.warn(p.helpers()[i].setting, "confinement is lost for this command: it runs as root, as ExecStart does")
		}
		return
	}
	if user != "" {
		_, s := r.text("User")
		c.mustCarry(s, "user", user)
	}
	primary := c.set.root.groupOf(cmp.Or(user, "root"))
	isKnownPrimary := group == primary && (user == "" || c.set.root.hasUser(user))
	if len(others) == 0 && (group == "" || isKnownPrimary) {
		return // the profile gives it its user's groups
	}
	groups := append([]string{cmp.Or(group, primary)}, others...)
	for _, name := range c.set.root.memberships(user) {
		if !slices.Contains(groups, name) {
			groups = append(groups, name)
		}
	}
	c.mustCarry(groupSetting, "group", groups...)
}

// mustCarry is carry for an option without which the service would have more rights.
func (c *conversion) mustCarry(s systemd.Setting, name string, words ...string) {
	if err := checkOption(name, words); err != nil {
		c.refuse(s, "%v", err)
	}
	c.add(name, words...)
}

// accounts returns the fields of each line of etc/passwd or etc/group.
func (r *Root) accounts(file string) [][]string {
	if !r.whole {
		return nil
	}
	data, _ := r.read(file) // without the file there are none
	var lines [][]string
	for line := range strings.Lines(string(data)) {
		fields := strings.Split(strings.TrimSpace(line), ":")
		if len(fields) >= 4 && !strings.Contains(line, "\x00") {
			lines = append(lines, fields)
		}
	}
	return lines
}

// groupOf returns a user's primary group. If the root does not say, that is taken to have the user's name.
func (r *Root) groupOf(user string) string {
	users := r.accounts("etc/passwd")
	i := slices.IndexFunc(users, func(fields []string) bool { return fields[0] == user })
	if i < 0 {
		return user
	}
	for _, fields := range r.accounts("etc/group") {
		if fields[2] == users[i][3] {
			return fields[0]
		}
	}
	return users[i][3]
}

// memberships returns the groups that list a user. Systemd adds those to a unit's own.
func (r *Root) memberships(user string) []string {
	var groups []string
	for _, fields := range r.accounts("etc/group") {
		if user != "" && slices.Contains(strings.Split(fields[3], ","), user) {
			groups = append(groups, fields[0])
		}
	}
	return groups
}
