package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/client"
)

func Example() {
	c, err := client.Open()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("running on", c.Get("ro.hardware"))

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := c.Start(ctx, "web"); err != nil {
		log.Print(err)
	} else if err := c.WaitFor(ctx, "init.ready.web", "1"); err != nil {
		log.Print("web is not ready: ", err)
	}
}

func ExampleClient_Set() {
	c, err := client.Open()
	if err != nil {
		log.Fatal(err)
	}
	err = c.Set(context.Background(), "persist.mode", "factory")
	if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Code == propwire.Denied {
		log.Print("this user needs: allow_prop persist.mode USER")
	}
}

func ExampleClient_Watch() {
	c, err := client.Open()
	if err != nil {
		log.Fatal(err)
	}
	for name, state := range c.Watch(context.Background(), "init.svc.") {
		fmt.Println(name, "is now", state)
	}
}
