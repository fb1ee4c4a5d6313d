#!/usr/bin/env bash
# Unpacks the WordPress of a Debian release into a folder, with a theme that both releases have: wordpress_of.sh RELEASE FOLDER
set -euo pipefail

mkdir -p "$2"
folder=$(realpath "$2")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
chmod 755 .
mkdir -p lists/partial
echo "deb $(apt-get indextargets --format "\$(REPO_URI)" 'Label: Debian' | head -n 1) $1 main" >sources.list
apt=(apt-get -qq -o "Dir::Etc::SourceList=$work/sources.list" -o Dir::Etc::SourceParts=/dev/null
  -o "Dir::State::Lists=$work/lists" -o Dir::State::Status=/dev/null -o "Dir::Cache=$work")
"${apt[@]}" update
"${apt[@]}" download wordpress wordpress-theme-twentytwentyone
for package in ./*.deb; do
  dpkg-deb --extract "$package" files
done
# The links that remain lead to other packages' scripts, which no page needs to be served.
find files -type l -delete
cp -r files/usr/share/wordpress/. "$folder"
