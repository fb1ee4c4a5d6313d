# Fills Redmine with projects, issues, news, wiki pages and time entries.
Redmine::DefaultData::Loader.load("en")
Setting.rest_api_enabled = "1"
Setting.welcome_text = '"Issues as JSON":/issues.json'
Setting.notified_events = []
ActiveJob::Base.queue_adapter = :inline
ActionMailer::Base.perform_deliveries = false
admin = User.current = User.find_by_login("admin")
admin.update!(password: ARGV[0], must_change_passwd: false)
people = (1..8).map { |n| User.create!(login: "user#{n}", firstname: "User", lastname: n.to_s, mail: "u#{n}@example.com") }
%w[orchard harbour quarry].each do |name|
  project = Project.create!(name: name.capitalize, identifier: name, description: "The #{name}.")
  people.each { |person| Member.create!(project: project, user: person, roles: [Role.givable.first]) }
  versions = (1..2).map { |n| Version.create!(project: project, name: "#{n}.0") }
  (1..30).each do |n|
    issue = Issue.create!(project: project, tracker: project.trackers[n % 3], author: people[n % 8],
                          assigned_to: people[n * 3 % 8], subject: "Task #{n}", fixed_version: versions[n % 2])
    Journal.create!(journalized: issue, user: admin, notes: "A note.") if n.even?
    TimeEntry.create!(issue: issue, user: admin, hours: 1, spent_on: Date.today, activity: TimeEntryActivity.first) if n % 5 == 0
  end
  (1..14).each { |n| News.create!(project: project, author: people[n % 8], title: "News #{n}", description: "Text.") }
  %w[Wiki Setup Usage Limits].each do |title|
    page = WikiPage.new(wiki: project.wiki, title: title)
    page.save_with_content(WikiContent.new(text: "h1. #{title}\n\n[[Setup]] [[Usage]] [[Limits]]", author: admin))
  end
end
