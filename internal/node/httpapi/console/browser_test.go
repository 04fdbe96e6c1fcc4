package console_test

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/chromedp"

	"github.com/authz-node/authz/internal/testkit/apitest"
	"github.com/authz-node/authz/internal/testkit/natstest"
)

// tab is a page in headless Chromium.
type tab struct {
	t    *testing.T
	ctx  context.Context
	base string
}

// startChromium gives a context in which tabs can be opened.
func startChromium(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(apitest.Program(t, "chromium", "chromium-browser", "google-chrome")), chromedp.WSURLReadTimeout(3*time.Minute),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// openTab fails the test on any exception, and on anything that the content security policy had to stop.
func openTab(browser context.Context, t *testing.T, s *apitest.Server) *tab {
	ctx, closeTab := chromedp.NewContext(browser)
	messages := chromedp.Console(ctx)
	var reader sync.WaitGroup
	reader.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			if !strings.HasPrefix(message.Text, "Failed to load resource") && message.Type != "debug" { // the node's refusals
				t.Errorf("the browser says: %s", message.Text)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		reader.Wait()
	})
	b := &tab{t: t, ctx: ctx, base: s.HTTP.URL()}
	b.do(chromedp.EmulateViewport(1120, 760))
	return b
}

func run[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 3*natstest.Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

func (b *tab) do(action chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, action)
}

func command[Params, Result any](b *tab, name cdp.Command[Params, Result], params Params) {
	b.t.Helper()
	if _, err := chromedp.Call(b.ctx, name, params); err != nil {
		b.t.Fatal(err)
	}
}

// visit loads the console afresh, at an address within it.
func (b *tab) visit(fragment string) {
	b.t.Helper()
	b.do(chromedp.Steps(chromedp.Navigate("about:blank"), chromedp.Navigate(b.base+"/#"+fragment)))
}

func (b *tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

// text is what the user sees in an element, with each run of white space as one space.
func (b *tab) text(selector string) string {
	b.t.Helper()
	return strings.Join(strings.Fields(run(b, chromedp.Evaluate[string](`document.querySelector(`+quote(selector)+`)?.innerText ?? ""`))), " ")
}

func (b *tab) until(what string, holds func() bool) {
	b.t.Helper()
	for began := time.Now(); !holds(); time.Sleep(25 * time.Millisecond) {
		if time.Since(began) > natstest.Patience {
			b.t.Fatalf("never saw %s in: %s", what, b.text("body"))
		}
	}
}

// see waits until an element shows the parts, in that order.
func (b *tab) see(selector string, parts ...string) {
	b.t.Helper()
	b.until(selector+" with "+strings.Join(parts, " … "), func() bool {
		rest, found := b.text(selector), true
		for i := 0; found && i < len(parts); i++ {
			_, rest, found = strings.Cut(rest, parts[i])
		}
		return found
	})
}

func (b *tab) await(condition string) {
	b.t.Helper()
	b.until(condition, func() bool { return run(b, chromedp.Evaluate[bool]("Boolean("+condition+")")) })
}

// choose reaches a control by the Tab key alone, and presses Enter on it.
func (b *tab) choose(label string) {
	b.t.Helper()
	b.await(`!document.querySelector("[aria-busy]") && [...document.querySelectorAll("a, button:enabled, summary")].some(e => e.textContent === ` + quote(label) + `)`)
	b.until("the focus on "+label, func() bool {
		b.press("\t")
		return run(b, chromedp.Evaluate[bool](`document.activeElement.textContent === `+quote(label)))
	})
	b.press("\r")
}

func (b *tab) script(statements string) {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void]("{" + statements + "}; undefined"))
}

// set fills in a field, the dialog's if one is open. A time is typed into the picker before its hidden field.
func (b *tab) set(name, value string) {
	b.t.Helper()
	field := `(document.querySelector("dialog") ?? document.querySelector("main")).querySelector(` + quote(`[name="`+name+`"]`) + `)`
	b.await(`!document.querySelector("main[aria-busy]") && ` + field)
	b.script(`const named = ` + field + `, field = named.type === "hidden" ? named.previousSibling : named;
		field.value = ` + quote(value) + `; field.dispatchEvent(new Event("input", {bubbles: true}))`)
}

// click presses a control, in the row or item that has some text. It is quicker than choose, which proves the keyboard.
func (b *tab) click(label, beside string) {
	b.t.Helper()
	control := `[...(document.querySelector("dialog") ?? document).querySelectorAll("a, button:enabled, summary, label")].find(e =>
		e.textContent === ` + quote(label) + ` && (e.closest("tr, li") ?? e).textContent.includes(` + quote(beside) + `))`
	b.await(`!document.querySelector("[aria-busy]") && (control => control && !control.click())(` + control + `)`)
}

// preview waits until the dialog shows the parts.
func (b *tab) preview(parts ...string) {
	b.t.Helper()
	b.click("Preview", "")
	b.see("dialog", parts...)
}

// apply waits until the change is stored, and the page shows the parts.
func (b *tab) apply(parts ...string) {
	b.t.Helper()
	b.click("Apply", "")
	b.await(`!document.querySelector("dialog, [aria-busy]")`)
	b.see("body", append([]string{"Applied as revision"}, parts...)...)
}

// shoot saves a picture of the page, if CONSOLE_SCREENSHOTS names a folder.
func (b *tab) shoot(name string) {
	b.t.Helper()
	if dir := os.Getenv("CONSOLE_SCREENSHOTS"); dir != "" {
		b.await(`!document.querySelector("[aria-busy]")`)
		if err := os.WriteFile(filepath.Join(dir, name+".png"), run(b, chromedp.FullScreenshot(100)), 0o600); err != nil {
			b.t.Fatal(err)
		}
	}
}
