// Command store serves the files below the current folder as the bucket "in", on loopback, for the benchmarks.
//
// It prints the environment that reaches it. Then for each line of input, a latency such as 30ms, it
// empties the bucket "out", and prints the number of requests since the last.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"time"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
)

func main() {
	server := buckettest.New(1000)
	defer server.Close()
	testkit.Check(fs.WalkDir(os.DirFS("."), ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			server.Put("in/"+name, testkit.Must(os.ReadFile(name)))
		}
		return err
	}))
	empty := server.Snapshot()
	testkit.Check(json.NewEncoder(os.Stdout).Encode(server.Env()))
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		latency := testkit.Must(time.ParseDuration(lines.Text()))
		server.Inject(func(*http.Request) buckettest.Fault {
			time.Sleep(latency)
			return buckettest.Serve
		})
		empty()
		fmt.Println(server.Requests())
	}
}
