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

func TestTheReadmesTour(t *testing.T) {
	t.Parallel()
	readme := readPage(t, filepath.Join(repository, "README.md"))
	seed, _ := filepath.Abs(filepath.Join(repository, regexp.MustCompile(`serve --seed (\S+)`).FindStringSubmatch(readme)[1]))
	follow(t, readme, startServe(t, "--seed", seed), repository)
}

// A YAML block that begins with a file's name is saved under that name.
func TestTheTutorialAndTheRecipes(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"tutorial.md", "recipes.md"} {
		page, dir := readPage(t, filepath.Join(repository, "docs", name)), t.TempDir()
		for _, file := range regexp.MustCompile("(?s)```yaml\n(# (\\S+)\n.*?)```").FindAllStringSubmatch(page, -1) {
			if err := os.WriteFile(filepath.Join(dir, file[2]), []byte(file[1]), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		follow(t, page, startServe(t), dir)
	}
}

// follow runs each command of a page's console blocks, and then its curl commands. In what the page shows, ... stands
// for any text.
func follow(t *testing.T, page string, p *process, dir string) {
	t.Helper()
	run := func(line string) string {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", line)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "AUTHZ_NATS="+p.address("NATS"))
		output, _ := cmd.CombinedOutput() // a denial exits 1
		return string(output)
	}
	steps := regexp.MustCompile("(?m)^\\$ (.*)\n((?:[^$`].*\n)*)").FindAllStringSubmatch(page, -1)
	if len(steps) < 5 {
		t.Fatalf("the page has %d commands", len(steps))
	}
	for _, step := range steps {
		want := strings.NewReplacer(`\.\.\.`+"\n", ".*\n", `\.\.\.`, ".*").Replace(regexp.QuoteMeta(step[2]))
		if got := run(step[1]); !regexp.MustCompile("(?s)^"+want+"$").MatchString(got) || strings.Contains("\n"+got, "\nauthz-node:") {
			t.Errorf("$ %s\n%swhere the page shows\n%s", step[1], got, step[2])
		}
	}
	if _, err := exec.LookPath("curl"); err != nil {
		return
	}
	for _, curl := range regexp.MustCompile(`(?m)^curl (?:.*\\\n)*.*`).FindAllString(page, -1) {
		got := run(strings.Replace(curl, "127.0.0.1:8080", "--noproxy '*' "+strings.Fields(p.address("HTTP"))[0], 1))
		if !strings.Contains(got, `"revision":`) || strings.Contains(curl, "/check") && !strings.Contains(got, `"allowed":true`) {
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
