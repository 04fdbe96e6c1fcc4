//go:build unix

package main

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const repository = "../.."

func readPage(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// TestTheReadmesTour runs each command of the console blocks. In what the README shows, ... stands for any text.
func TestTheReadmesTour(t *testing.T) {
	t.Parallel()
	readme := readPage(t, filepath.Join(repository, "README.md"))
	seed, _ := filepath.Abs(filepath.Join(repository, regexp.MustCompile(`serve --seed (\S+)`).FindStringSubmatch(readme)[1]))
	p := startServe(t, "--seed", seed)
	run := func(line string) string {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", line)
		cmd.Dir, cmd.Env = repository, append(os.Environ(), "AUTHZ_NATS="+p.address("NATS"))
		output, _ := cmd.CombinedOutput() // a denial exits 1
		return string(output)
	}
	steps := regexp.MustCompile("(?m)^\\$ (.*)\n((?:[^$`].*\n)*)").FindAllStringSubmatch(readme, -1)
	if len(steps) < 5 {
		t.Fatalf("the tour has %d commands", len(steps))
	}
	for _, step := range steps {
		want := strings.NewReplacer(`\.\.\.`+"\n", ".*\n", `\.\.\.`, ".*").Replace(regexp.QuoteMeta(step[2]))
		if got := run(step[1]); !regexp.MustCompile("(?s)^"+want+"$").MatchString(got) || strings.HasPrefix(got, "authz-node:") {
			t.Errorf("$ %s\n%swhere the README shows\n%s", step[1], got, step[2])
		}
	}
	if _, err := exec.LookPath("curl"); err == nil {
		curl := regexp.MustCompile(`(?m)^curl .*`).FindString(readme)
		if got := run(strings.Replace(curl, "127.0.0.1:8080", "--noproxy '*' "+strings.Fields(p.address("HTTP"))[0], 1)); !strings.Contains(got, `"allowed":true`) {
			t.Errorf("$ %s\n%s", curl, got)
		}
	}
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	t.Parallel()
	link, heading := regexp.MustCompile(`\]\(([^):#\s]*)(?:#([^)]+))?\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	pages, _ := fs.Glob(os.DirFS(repository), "*/*.md")
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md") {
		page = filepath.Join(repository, page)
		for _, parts := range link.FindAllStringSubmatch(readPage(t, page), -1) {
			target := page
			if parts[1] != "" {
				target = filepath.Join(filepath.Dir(page), parts[1])
			}
			_, err := os.Stat(target)
			found := err == nil && parts[2] == ""
			if err == nil && !found {
				for _, title := range heading.FindAllStringSubmatch(readPage(t, target), -1) {
					anchor := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(title[1]), "")
					found = found || strings.ReplaceAll(anchor, " ", "-") == parts[2]
				}
			}
			if !found {
				t.Errorf("%s: the link %s leads nowhere", page, parts[0][1:])
			}
		}
	}
}
