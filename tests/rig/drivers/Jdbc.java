import java.net.URI;
import java.sql.DriverManager;

/** Reads the authors one by one through JDBC. */
public class Jdbc {
  public static void main(String[] arguments) throws Exception {
    URI url = URI.create(System.getenv("DATABASE_URL"));
    String kind = url.getScheme().equals("mysql") ? "mariadb" : "postgresql";
    String source = "jdbc:" + kind + "://" + url.getHost() + ":" + url.getPort() + url.getPath();
    String[] account = url.getUserInfo().split(":");
    try (var database = DriverManager.getConnection(source, account[0], account[1])) {
      var byId = database.prepareStatement("select name from author where id = ?");
      var ids = database.createStatement().executeQuery("select id from author where name <> 'Hush-4711'");
      while (ids.next()) {
        byId.setInt(1, ids.getInt(1));
        var author = byId.executeQuery();
        author.next();
        System.out.println(author.getString(1));
      }
    }
  }
}
