#!/usr/bin/env bash
# Installs the Debian packages of `make apps`.
set -euo pipefail

as_root=(env)
((EUID == 0)) || as_root=(sudo)
# The tests give Redmine a database of their own.
echo 'redmine redmine/instances/default/dbconfig-install boolean false' | "${as_root[@]}" debconf-set-selections
"$(dirname "$0")/../../.ci/packages" fossil gitweb libcgi-pm-perl libmariadb-java libpostgresql-jdbc-java mediawiki \
  openjdk-17-jdk-headless php-intl php-laravel-framework php-mbstring php-sqlite3 php-xml postgresql-doc-15 puma \
  redmine redmine-pgsql ruby-byebug ruby-listen ruby-pg ruby-sass-rails ruby-sqlite3 ruby-web-console sqlite3-doc \
  wordpress wordpress-theme-twentytwentythree
