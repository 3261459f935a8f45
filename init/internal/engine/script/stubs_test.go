package script_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
)

const (
	moduleRoot   = "../../../../"
	keywordStubs = moduleRoot + "scripts/stubs/keywords.lua"
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestKeywordStubsAreCurrent(t *testing.T) {
	var stubs strings.Builder
	stubs.WriteString(`---@meta
-- Generated from the keyword table by "just keywords". Do not edit.
-- luacheck: ignore 111 121 212 631

---@class Service
---@field command Word[]|string|fun(): Word[] The program and its arguments, or a function that is asked at each start.
`)
	for _, o := range unit.Options() {
		name := o.Name
		if strings.Contains(name, ".") {
			name = "[" + strconv.Quote(name) + "]"
		}
		fmt.Fprintf(&stubs, "---@field %s? %s `%s`: %s\n", name, optionType(o), o.Synopsis(), o.Doc)
	}
	for _, c := range builtin.Commands().List {
		writeCommand(&stubs, c)
	}
	if os.Getenv("MOONRISE_UPDATE") != "" {
		if err := os.WriteFile(keywordStubs, []byte(stubs.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if read(t, keywordStubs) != stubs.String() {
		t.Error("the editor stubs are out of date; `just keywords` renews them, as does this test with MOONRISE_UPDATE=1")
	}
}

func optionType(o unit.Option) string {
	least, most := o.Arity()
	var types []string
	if least == 0 {
		types = append(types, "boolean")
	}
	if least <= 1 && most != 0 {
		types = append(types, wordType(slices.Collect(o.Params())[0]))
	}
	if most != 0 && most != 1 {
		types = append(types, "table")
	}
	if o.Func {
		types = append(types, "function")
	}
	return strings.Join(types, "|")
}

// wordType spells a choice such as b|c out, so that an editor can offer it.
func wordType(p keyword.Param) string {
	if p.Name != strings.ToLower(p.Name) || !strings.Contains(p.Name, "|") {
		return "Word"
	}
	choices := strings.Split(p.Name, "|")
	for i, choice := range choices {
		choices[i] = strconv.Quote(choice)
		if strings.Trim(choice, "0123456789") == "" {
			choices[i] += "|" + choice
		}
	}
	return strings.Join(choices, "|")
}

func writeCommand(stubs *strings.Builder, c *builtin.Command) {
	fmt.Fprintf(stubs, "\n--- `%s`\n---\n--- %s\n", c.Synopsis(), c.Doc)
	params := slices.Collect(c.Params())
	var names []string
	for i, p := range params {
		// An optional word before a required one shifts the rest, which a signature cannot say.
		shifts := p.Optional && slices.ContainsFunc(params[i:], func(later keyword.Param) bool { return !later.Optional })
		if p.Repeated || shifts {
			names = append(names, "...")
			stubs.WriteString("---@param ... Word\n")
			break
		}
		name := strings.Trim(regexp.MustCompile(`[^a-z]+`).ReplaceAllString(strings.ToLower(p.Name), "_"), "_")
		if name == "" || strings.Contains(p.Name, "|") {
			name = "choice"
		}
		if slices.Contains(names, name) {
			name += strconv.Itoa(i + 1)
		}
		names = append(names, name)
		if p.Optional {
			name += "?"
		}
		fmt.Fprintf(stubs, "---@param %s %s\n", name, wordType(p))
	}
	fmt.Fprintf(stubs, "---@return true? ok\n---@return string? err\nfunction %s(%s) end\n", c.Name, strings.Join(names, ", "))
}

// The stubs are run as a script, with a metatable that sees what they define.
func TestStubsDefineWhatScriptsGet(t *testing.T) {
	const lua51 = ` _G _VERSION assert collectgarbage coroutine error gcinfo getfenv getmetatable ipairs load loadstring math next os
		package pairs pcall print rawequal rawget rawset require select setfenv setmetatable string table tonumber tostring type unpack xpcall `
	stubs := read(t, moduleRoot+"scripts/stubs/moonrise.lua") + read(t, keywordStubs)
	r := boot(t, `
		local stubs = { string = {} }
		setfenv(assert(loadstring([====[`+stubs+`]====])), stubs)()
		stubs.json.null = true
		for name in pairs(string) do
			if not name:find("pack") then stubs.string[name] = true end
		end
		local function compare(a, b, problem)
			for name, value in pairs(a) do
				if b[name] == nil then
					if not ([[`+lua51+`]]):find("%s" .. name .. "%s") then log.error(name, problem) end
				elseif type(value) == "table" then
					compare(value, b[name], problem)
				end
			end
		end
		compare(_G, stubs, "has no stub")
		compare(stubs, _G, "has only a stub")
		on("boot", function() print("compared") end)`)
	r.expect("compared")
}
