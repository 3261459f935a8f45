# A sensor driver that crashes on its first run and works from then on.
if [ ! -e /data/sensor/calibrated ]; then
    : >/data/sensor/calibrated
    echo "cannot read the sensor: not calibrated" >&2
    exit 1
fi
echo "reading 21 C"
setprop sensor.celsius 21
setprop sensor.state ok
exec sleep 2147483647
