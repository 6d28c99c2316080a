package release

import (
	"os"
	"testing"
)

// The call gets through only if each hop takes its password from its variable.
func TestPasswordsAndStateFolderComeFromTheEnvironment(t *testing.T) {
	useTempFolder(t)
	for variable, password := range map[string]string{"VOXKEEL_PASSWORD": "first", "VOXKEEL_TO_PASSWORD": "second"} {
		t.Setenv(variable, password)
		if err := os.WriteFile(password+".txt", []byte(password), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	answer := startCommand(t, "answer --listen 127.0.0.1:0 --record answer.wav --once --password-file second.txt")
	relay := startCommand(t, "relay --listen 127.0.0.1:0 --password-file first.txt --to-user relay --to "+answer.sipURI())
	startCommand(t, "call "+relay.sipURI()+" --user ann --record call.wav --duration 100ms").result()
	if _, err := os.Stat("voxkeel"); err != nil {
		t.Errorf("the spools are not in $XDG_STATE_HOME: %v", err)
	}
}
