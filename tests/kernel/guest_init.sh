#!/bin/busybox sh
# The guest's first process: makes a root with drawbar installed as docs/deployment.md says, and starts systemd in it.
set -e
/bin/busybox --install -s /bin
for module in /modules/*; do insmod "$module"; done
python=python$(cat /python-version)

mkdir /new
mount -t tmpfs -o mode=755 root /new
cd /new
mkdir -p dev proc sys run root etc/systemd/system var/lib var/log opt/drawbar/bin "opt/drawbar/lib/$python/site-packages"
mkdir -m 1777 tmp var/tmp
for folder in bin sbin lib lib64; do ln -s usr/$folder $folder; done
share() { mkdir -p "$2" && mount -t 9p -o "trans=virtio,version=9p2000.L,msize=512000,$3" "$1" "$2"; }
share usr usr ro,cache=loose
for tag in source python packages; do share $tag opt/$tag ro,cache=loose; done
share scratch scratch rw
mount -t devtmpfs dev dev

cp -r scratch/bundle opt/drawbar/bundle
chmod -R a+rX opt/drawbar/bundle
ln -s "/opt/python/bin/$python" opt/drawbar/bin/python
echo "home = /opt/python/bin" > opt/drawbar/pyvenv.cfg
printf '/opt/source\n/opt/packages\n' > "opt/drawbar/lib/$python/site-packages/drawbar.pth"
printf '#!/opt/drawbar/bin/python\nfrom controller.cli.main import main\nmain()\n' > opt/drawbar/bin/drawbar
chmod 755 opt/drawbar/bin/drawbar
echo /opt/python/lib > etc/ld.so.conf
chroot . /usr/sbin/ldconfig -X

printf 'root:x:0:0::/root:/bin/sh\ndrawbar:x:900:900::/:/bin/false\n' > etc/passwd
printf 'root:x:0:\ndialout:x:20:\ndrawbar:x:900:\n' > etc/group
echo 0123456789abcdef0123456789abcdef > etc/machine-id
# Nothing is to be set up or waited for but the journal.
printf '[Unit]\nDefaultDependencies=no\n' > etc/systemd/system/sysinit.target
mkdir etc/systemd/system/sysinit.target.wants etc/systemd/system-generators
for unit in usr/lib/systemd/system/sysinit.target.wants/*; do
    ln -s /dev/null "etc/systemd/system/sysinit.target.wants/${unit##*/}"
done
for generator in usr/lib/systemd/system-generators/*; do ln -s /dev/null "etc/systemd/system-generators/${generator##*/}"; done
printf '[Unit]\nDefaultDependencies=no\n' > etc/systemd/system/basic.target
cp /tests.sh root/tests.sh
cat > etc/systemd/system/tests.service <<END
[Unit]
DefaultDependencies=no
Wants=systemd-journald.service
After=systemd-journald.service
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
WorkingDirectory=/opt/source
Environment=DRAWBAR_TEST_BUNDLE=/opt/drawbar/bundle DRAWBAR_TEST_GUEST=1 NO_COLOR=1 COLUMNS=150
ExecStart=/bin/sh /root/tests.sh
StandardOutput=tty
END
exec switch_root /new /usr/lib/systemd/systemd
