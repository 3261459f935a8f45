# The demo's shell. When it ends, /init.rc powers off.
cat <<'END'

This is the Moonrise demo appliance. Things to try:

    status                       list the services
    logs sensor                  see why the sensor crashed
    getprop                      list the properties
    setprop sensor.celsius 15    make the Lua script switch the heater on
    exit                         power off

END
export PS1='thermostat# '
exec /bin/sh -i
