title: Journal
url: http://localhost
theme: landscape
