package convert_test

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/convert"
)

func TestDefaultsKeepTheirMeaning(t *testing.T) {
	const text = "service a /bin/a\n    private_tmp off\ndefaults\n    stop_timeout 3\n    private_tmp\n    umask 027\n"
	checkConverts(t, text)
	const service = "\nservice a /bin/a\n"
	lua, _ := convert.ToLua("a.rc", []byte("import moonrise:linux,-services"+service))
	if !strings.Contains(lua, "stop_timeout = 0") {
		t.Errorf("rc's own default is lost in\n%s", lua)
	}
	for _, text := range []string{text, "import moonrise:linux" + service, "import moonrise:linux,-fstab" + service} {
		if lua, _ := convert.ToLua("a.rc", []byte(text)); strings.Contains(lua, "stop_timeout = 0") {
			t.Errorf("the default is lost in\n%s", lua)
		}
	}
}
