package textfile

import (
	"strings"
	"testing"
	"time"
)

func TestDecodeGivesTheCleanText(t *testing.T) {
	for name, content := range map[string]string{
		"clean":             "a\nZoë €\n",
		"marked":            "\ufeffa\nZoë €\n",
		"CRLF":              "a\r\nZoë €\r\n\x1a",
		"CR":                "a\rZoë €\r",
		"Windows-1252":      "a\nZo\xeb \x80\n",
		"UTF-16":            "\xff\xfea\x00\n\x00Z\x00o\x00\xeb\x00 \x00\xac\x20\n\x00",
		"UTF-16BE unmarked": "\x00a\x00\n\x00Z\x00o\x00\xeb\x00 \x20\xac\x00\n",
	} {
		file, err := Decode("f", []byte(content))
		if err != nil || file.Text != "a\nZoë €\n" || (file.Warning != "") != (name == "Windows-1252") {
			t.Errorf("%s: got %q, %v", name, file, err)
		}
	}
}

func TestDecodeRefusesWhatItWouldHaveToMend(t *testing.T) {
	for content, want := range map[string]string{
		"Zoë\nZo\xeb":                   "f:2: this is not UTF-8, though",
		"\ufeffa\nZo\xeb":               "f:2: this is not UTF-8, though",
		"a\n\n\x81":                     "f:3: this is neither",
		"\xff\xfea\x00\n\x00\x00\xd8":   "f:2: a UTF-16 character is broken",
		"\xff\xfea\x00b":                "f:1: a UTF-16 character is broken",
		"PK\x03\x04\x00":                "f:1: a zero byte",
		"\xff\xfe\x00\x00a\x00\x00\x00": "f:1: a zero byte",
	} {
		if _, err := Decode("f", []byte(content)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func TestTime(t *testing.T) {
	want := time.Date(2026, 3, 4, 8, 30, 0, 0, time.UTC)
	for _, text := range []string{
		"2026-03-04T08:30:00Z", "2026-03-04t08:30z", "2026-03-04 08:30:00.000 UTC", "2026-03-04 09:30:00+01", "2026-03-04 14:00 +0530", "2026-03-04T03:30:00-05:00",
	} {
		if got, err := Time(text); err != nil || !got.Equal(want) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"03/04/2026": "day or the month", "2026-03-04 08:30": "no zone", "2026-03-04": "no time of day", "2026-02-30T00:00:00Z": "not a time that exists",
		"0001-01-01T00:00:00Z": "not a time that exists", "46085": "not a time such as", "2026-03-04 08:30 CST": "not a time such as",
	} {
		if _, err := Time(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}
